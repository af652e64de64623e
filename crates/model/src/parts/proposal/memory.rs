use crate::batch::StepInput;
use crate::error::Result;
use crate::nn::{Builder, Mlp};
use crate::ops::{columns, gate, side_by_side};
use burn::tensor::Tensor;

/// A gated memory in each particle. It stands in for what the attacker's filter keeps besides its
/// mean, such as its covariance.
pub struct Memory {
    pub units: usize,
    controls: Mlp,
}

impl Memory {
    pub fn new(builder: &mut Builder, units: usize) -> Result<Self> {
        let widths = builder.widths();
        let hidden = &builder.settings.hidden[..1];
        let inputs = 2 * widths.estimate + units + widths.context;
        Ok(Self { units, controls: Mlp::new(builder, "memory", inputs, hidden, &vec![0.0; 2 * units])? })
    }

    /// The particles that hold the new `estimates`, and remember how their `parents` got there.
    pub fn attach(&self, estimates: Tensor<3>, parents: Tensor<3>, input: &StepInput) -> Tensor<3> {
        let remembered = columns(parents.clone(), estimates.dims()[2], self.units);
        let controls = self.controls.forward(side_by_side(estimates.clone(), parents), Some(input.context()));
        side_by_side(estimates, gate(remembered, controls))
    }
}
