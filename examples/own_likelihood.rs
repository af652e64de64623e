//! Trains a filter whose likelihood is a Laplace density, which dipf does not have.

use dipf::parts::burn::tensor::Tensor;
use dipf::parts::{Builder, Likelihood, Mlp, StepInput};
use dipf::{Comparison, Compute, ForwardKind, Model, ModelError, Seed, Simulator, SystemSource};

struct Laplace {
    centre: Mlp,
    log_scale: Tensor<3>,
}

/// The builder hands out the weights, so they are trained, saved and resumed with the rest.
fn laplace(builder: &mut Builder) -> Result<Box<dyn Likelihood>, ModelError> {
    let widths = builder.widths();
    Ok(Box::new(Laplace {
        centre: builder.network("centre", widths.estimate + widths.context, widths.action)?,
        log_scale: builder.parameter("log_scale", [1, 1, widths.action], 0.0)?.val(),
    }))
}

impl Likelihood for Laplace {
    fn log_likelihood(&self, estimates: Tensor<3>, input: &StepInput) -> Result<Tensor<3>, ModelError> {
        let miss = (self.centre.forward(estimates, Some(input.context())) - input.action()).abs();
        Ok((miss / self.log_scale.clone().exp() + self.log_scale.clone() + 2_f32.ln()).sum_dim(2).neg())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut config = dipf::preset("quickstart")?.with_likelihood(laplace);
    for shorter in ["stages.0.steps=400", "stages.1.steps=10", "data.validation=50", "data.test=0"] {
        config = config.set(shorter)?;
    }
    let run = tempfile::tempdir()?;
    dipf::train(config, run.path())?;

    let learned = Model::open_with(run.path(), laplace)?.filter(&Compute::cpu(), None)?;
    let growth = Simulator::new(SystemSource::open("growth")?.build()?, ForwardKind::Pf.into())?;
    let data = growth.dataset("fresh-", 100, Seed::new(1))?;
    let mut comparison = Comparison::new(&data, Seed::new(1));
    comparison.add("laplace", &learned)?;
    comparison.add_model_free(false)?;
    println!("{comparison}");
    Ok(())
}
