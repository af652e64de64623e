//! The distribution of each action before it is seen.

use super::module::FilterModule;
use crate::batch::{BatchRow, StepInput};
use crate::device::Compute;
use crate::error::Result;
use crate::filter::ParticleFilter;
use crate::ops::columns;
use crate::particles::{Cloud, FilterContext, NoiseShape};
use crate::parts::likelihood::ActionSampler;
use crate::parts::proposal::Record;
use burn::tensor::Tensor;
use dipf_data::Signal;
use dipf_filters::{Estimate, Forecast};

/// At least so many actions are drawn for each forecast.
const DRAWS: usize = 512;

impl FilterModule {
    pub(super) fn can_forecast(&self) -> bool {
        let has_density =
            |filter: &ParticleFilter| filter.likelihood.as_ref().is_none_or(|own| own.sampler().is_some());
        self.particle_filter().is_some_and(|filter| has_density(filter) || self.metadata.config.has_known_likelihood())
    }

    /// One for each series, from the `cloud` before the step. `context` is not the filter's own, whose draws stay as they are.
    pub(super) fn forecasts(
        &self,
        cloud: &Cloud,
        input: StepInput,
        context: &mut FilterContext,
    ) -> Result<Vec<Option<Forecast>>> {
        let Some(filter) = self.particle_filter() else { return Ok(Vec::new()) };
        let input = input.blind();
        context.records = Some(Vec::new());
        let particles = filter.proposal.propose(cloud.particles.clone(), &input, context)?.particles;
        let estimates = columns(particles.clone(), 0, cloud.dimension);
        let weights = cloud.log_weights.clone().exp();
        let weights = weights.clone() / weights.sum_dim(1);
        if let Some(records) = context.records.take().unwrap_or_default().pop() {
            return self.recorded_forecasts(&records, &weights);
        }
        let Some(sampler) = filter.likelihood.as_ref().and_then(|likelihood| likelihood.sampler()) else {
            return self.known_forecasts(&estimates, &weights, input.rows);
        };

        let labels = filter.categorical.as_ref().map(|categorical| {
            Compute::read(&(categorical.log_probabilities(estimates, &input).exp() * weights.clone()).sum_dim(1))
        });
        let labels = labels.transpose()?.unwrap_or_default();
        let draws = Compute::read(&self.draw_actions(sampler, columns(particles, 0, filter.scored), &input, context))?;
        let weights = Compute::read(&weights)?;
        let share =
            |all: &[f64], i: usize| all[i * all.len() / input.rows.len()..][..all.len() / input.rows.len()].to_vec();
        let forecast = |(i, row)| self.summarise(row, share(&draws, i), &share(&weights, i), &share(&labels, i));
        Ok(input.rows.iter().enumerate().map(forecast).collect())
    }

    /// Each tracker has recorded the mean and the covariance of its own action.
    fn recorded_forecasts(&self, records: &Tensor<3>, weights: &Tensor<3>) -> Result<Vec<Option<Forecast>>> {
        let scaling = &self.metadata.scaling;
        let numbers = self.metadata.numbers();
        let angles: Vec<bool> = scaling.action.iter().map(|axis| axis.is_angle).take(numbers).collect();
        let [_, count, width] = records.dims();
        let forecast = |(records, weights): (&[f64], &[f64])| {
            let mean = Record::mean(records, weights, scaling, numbers);
            let mut moments = Estimate::default();
            if numbers > 0 {
                let actions: Vec<f64> =
                    records.chunks(width).flat_map(|row| Record::action(row, scaling, numbers)).copied().collect();
                moments = Estimate::of_cloud(&actions, weights, &angles);
            }
            for (entry, noise) in moments.covariance.iter_mut().flatten().zip(mean.action_covariance) {
                *entry += noise;
            }
            self.laid_out(moments, &mean.labels)
        };
        Ok(Compute::read(records)?
            .chunks(count * width)
            .zip(Compute::read(weights)?.chunks(count))
            .map(forecast)
            .collect())
    }

    fn known_forecasts(
        &self,
        estimates: &Tensor<3>,
        weights: &Tensor<3>,
        rows: &[BatchRow],
    ) -> Result<Vec<Option<Forecast>>> {
        let Some(system) = &self.system else { return Ok(Vec::new()) };
        let [_, count, width] = estimates.dims();
        let mut points = Compute::read(estimates)?;
        let weights = Compute::read(weights)?;
        let mut forecasts = Vec::new();
        for ((row, points), weights) in rows.iter().zip(points.chunks_mut(count * width)).zip(weights.chunks(count)) {
            self.metadata.scaling.decode_estimates(points, width, row.state());
            forecasts.push(Forecast::of_cloud(system.current(), points, weights, row.moment())?);
        }
        Ok(forecasts)
    }

    /// Each particle gets whole mirrored pairs, and the noise has a variance of exactly 1.
    fn draw_actions(
        &self,
        sampler: &dyn ActionSampler,
        particles: Tensor<3>,
        input: &StepInput,
        context: &mut FilterContext,
    ) -> Tensor<3> {
        let count = particles.dims()[1];
        let shape = NoiseShape { normals: self.metadata.scaling.action.len(), choice: sampler.has_choice() };
        let noise = context.noise(DRAWS.next_multiple_of(2 * count), shape);
        let normals = columns(noise.clone(), 0, shape.normals);
        let mut parts = vec![normals.clone() / normals.square().mean_dim(1).sqrt()];
        if shape.choice {
            parts.push(columns(noise, shape.normals, 1));
        }
        sampler.sample(particles, input, Tensor::cat(parts, 2))
    }

    /// From one row's scaled `draws`, the `weights` of the particles behind them, and the probability of each label.
    fn summarise(&self, row: &BatchRow, mut draws: Vec<f64>, weights: &[f64], labels: &[f64]) -> Option<Forecast> {
        let scaling = &self.metadata.scaling;
        let mut raw = Vec::new();
        scaling.gather(row.series, row.index, row.step, &mut raw);
        scaling.decode_actions(&mut draws, &raw);
        let angles: Vec<bool> = scaling.action.iter().map(|axis| axis.is_angle).collect();
        let copies = draws.len() / angles.len() / weights.len();
        let total = weights.iter().sum::<f64>() * copies as f64;
        let weights: Vec<f64> = weights.iter().flat_map(|weight| std::iter::repeat_n(weight / total, copies)).collect();
        self.laid_out(Estimate::of_cloud(&draws, &weights, &angles), labels)
    }

    /// Puts the `moments` of the actions that are numbers, and the probabilities of the `labels`, in their columns.
    pub(super) fn laid_out(&self, moments: Estimate, mut labels: &[f64]) -> Option<Forecast> {
        let moments = moments.checked().ok()?;
        let covariance = moments.covariance.unwrap_or_default();
        let layout = &self.metadata.layout;
        let width = layout.width(Signal::Action);
        let numbers: Vec<usize> = (0..width).filter(|&i| layout.is_number(i)).collect();
        let mut forecast = Forecast::default();
        forecast.mean = vec![f64::NAN; width];
        forecast.covariance = vec![f64::NAN; width * width];
        for (i, &column) in numbers.iter().enumerate() {
            forecast.mean[column] = moments.mean[i];
            for (j, &other) in numbers.iter().enumerate() {
                forecast.covariance[column * width + other] = covariance[i * numbers.len() + j];
            }
        }
        for category in &self.metadata.scaling.categories {
            let of_mode = labels.split_off(..category.labels.len())?;
            let total: f64 = of_mode.iter().sum();
            forecast.probabilities.push(of_mode.iter().map(|share| share / total).collect());
        }
        Some(forecast)
    }
}
