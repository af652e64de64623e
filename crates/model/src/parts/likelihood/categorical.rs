//! The likelihood of the components of an action that are labels, such as a radar's mode.

use crate::batch::StepInput;
use crate::error::Result;
use crate::nn::{Builder, Mlp};
use crate::ops::{columns, log_sum_exp};
use burn::tensor::Tensor;

/// A softmax for each such component, from one network of x̂ and the context. Given those, the
/// components are independent of each other and of the ones that are numbers.
pub(crate) struct Categorical {
    network: Mlp,
    sizes: Vec<usize>,
}

impl Categorical {
    /// `None` if the action has no labels.
    pub fn new(builder: &mut Builder) -> Result<Option<Self>> {
        let sizes: Vec<usize> =
            builder.settings.scaling.categories.iter().map(|category| category.labels.len()).collect();
        if sizes.is_empty() {
            return Ok(None);
        }
        let widths = builder.widths();
        let network = builder.network("categories", widths.estimate + widths.context, sizes.iter().sum())?;
        Ok(Some(Self { network, sizes }))
    }

    /// The log-probability of every label: `[batch, particles, labels]`.
    pub fn log_probabilities(&self, estimates: Tensor<3>, input: &StepInput) -> Tensor<3> {
        let logits = self.network.forward(estimates, Some(input.context()));
        let mut first = 0;
        let mut parts = Vec::new();
        for &size in &self.sizes {
            let of_mode = columns(logits.clone(), first, size);
            parts.push(of_mode.clone() - log_sum_exp(of_mode, 2));
            first += size;
        }
        Tensor::cat(parts, 2)
    }

    /// That of the labels that were seen, which is 0 without any: `[batch, particles, 1]`.
    pub fn log_likelihood(&self, estimates: Tensor<3>, input: &StepInput) -> Tensor<3> {
        let seen = input.labels().expect("the batch has the model's own scaling");
        (self.log_probabilities(estimates, input) * seen).sum_dim(2)
    }
}
