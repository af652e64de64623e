//! A learned filter on one series, a step at a time.

use super::futures::Present;
use super::running::{Running, Setup};
use super::screen::Screen;
use crate::batch::LoneStep;
use crate::device::Compute;
use burn::tensor::Tensor;
use dipf_filters::{
    Estimate, FilterError, Future, Images, InverseFilter, Moment, Plan, Seed, Snapshot, copied, draw_gaussian,
};

type Outcome<T> = Result<T, FilterError>;

pub(super) struct Streaming<'a> {
    running: Running<'a>,
    screen: Screen<'a>,
}

impl<'a> Streaming<'a> {
    pub fn new(setup: Setup<'a>, seed: Seed) -> Self {
        Self { running: Running::new(setup, vec![seed]), screen: Screen::new(&setup.module.metadata) }
    }

    /// The `action` as a series holds it, and the image that its last component then stands for.
    fn without_pixels(&self, action: &[f64]) -> Outcome<(Vec<f64>, Option<Images>)> {
        let module = self.running.setup.module;
        let Some(shape) = module.image_shape() else { return Ok((action.to_vec(), None)) };
        let others = module.metadata.scaling.bin_columns().start;
        // One NaN will do for a missing image.
        if action.len() == others + 1 && action[others].is_nan() {
            return Ok((action.to_vec(), None));
        }
        FilterError::check_width("a, with the pixels of its image,", action, others + shape.iter().product::<usize>())?;
        Ok(([&action[..others], &[0.0]].concat(), Some(Images::new(shape, &action[others..])?)))
    }

    /// So many particles from the posterior, one after another.
    fn starts(&self, samples: usize, seed: Seed) -> Outcome<Vec<f64>> {
        if let Some(exact) = &self.running.exact {
            let belief = exact.belief();
            let mut stream = seed.named("starts").stream();
            return Ok((0..samples)
                .flat_map(|_| draw_gaussian(belief.mean(), belief.covariance(), &mut stream))
                .collect());
        }
        let cloud = &self.running.state.cloud;
        let weights = Compute::read(&cloud.log_weights.clone().exp())?;
        let total: f64 = weights.iter().sum();
        let weights: Vec<f64> = weights.iter().map(|weight| weight / total).collect();
        Ok(Future::starts(&Compute::read(&cloud.particles)?, &weights, samples, seed))
    }
}

fn restore_tensor(snapshot: &Snapshot, part: &str, tensor: &mut Tensor<3>, compute: &Compute) -> Outcome<()> {
    let mut values = vec![0.0; tensor.dims().iter().product()];
    snapshot.fill(part, &mut values)?;
    *tensor = compute.precise(values, tensor.dims());
    Ok(())
}

impl InverseFilter for Streaming<'_> {
    fn step(&mut self, state: &[f64], input: &[f64], action: &[f64]) -> Outcome<Estimate> {
        let at = Moment::new(self.screen.steps() + 1, input);
        let (mut action, image) = self.without_pixels(action)?;
        self.running.setup.module.check_row(at.step, state, input, &action)?;
        let previous = self.screen.previous().to_vec();
        let mut state = state.to_vec();
        let glitch = self.screen.step(&mut state, input, &mut action, image.as_ref());
        let mut step = LoneStep::new(&previous, &state, at, &action);
        step.image = image;
        let mut estimate = self.running.advance(&[step.window()])?.pop().flatten().ok_or(FilterError::Diverged)?;
        if let Some(glitch) = glitch {
            glitch.report(&mut estimate);
        }
        estimate.checked()
    }

    fn what_if(&self, plans: &[Plan], samples: usize, seed: Seed) -> Outcome<Vec<Future>> {
        Future::check_samples(samples)?;
        let module = self.running.setup.module;
        let Some(filter) = module.particle_filter() else {
            return Err(FilterError::Invalid("a GRU has no model of how x̂ moves, so it cannot draw the future".into()));
        };
        let present = Present {
            module,
            filter,
            starts: self.starts(samples, seed)?,
            summary: self.running.state.summary.as_ref().map(Compute::read).transpose()?,
            previous: self.screen.previous(),
            steps: self.screen.steps(),
            samples,
            seed,
        };
        Future::of_each(plans, |plan, future| present.play(plan, future))
    }

    fn copy<'a>(&self) -> Outcome<Box<dyn InverseFilter + 'a>>
    where
        Self: 'a,
    {
        copied(self, Self::new(self.running.setup, Seed::new(0)))
    }

    fn snapshot(&self) -> Outcome<Snapshot> {
        let Running { state, context, forecasting, exact, .. } = &self.running;
        let mut snapshot = self.screen.snapshot();
        snapshot.put("particles", &Compute::read(&state.cloud.particles)?);
        snapshot.put("log_weights", &Compute::read(&state.cloud.log_weights)?);
        snapshot.put_stream("filtering", &context.streams[0]);
        if let Some(summary) = &state.summary {
            snapshot.put("summary", &Compute::read(summary)?);
        }
        if let Some(forecasting) = forecasting {
            snapshot.put_stream("forecasting", &forecasting.streams[0]);
        }
        if let Some(exact) = exact {
            exact.save(&mut snapshot);
        }
        Ok(snapshot)
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Outcome<()> {
        let Running { setup, state, context, forecasting, exact, .. } = &mut self.running;
        let compute = &setup.module.compute;
        restore_tensor(snapshot, "particles", &mut state.cloud.particles, compute)?;
        restore_tensor(snapshot, "log_weights", &mut state.cloud.log_weights, compute)?;
        context.streams[0] = snapshot.stream("filtering")?;
        if let Some(summary) = &mut state.summary {
            restore_tensor(snapshot, "summary", summary, compute)?;
        }
        if let Some(forecasting) = forecasting {
            forecasting.streams[0] = snapshot.stream("forecasting")?;
        }
        if let Some(exact) = exact {
            exact.restore(snapshot)?;
        }
        self.screen.restore(snapshot)
    }
}
