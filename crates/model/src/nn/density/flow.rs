use super::mixture::gaussian;
use super::spline::Spline;
use super::{Density, Draw};
use crate::error::{Result, require};
use crate::nn::{Builder, Mlp};
use crate::ops::columns;
use crate::particles::NoiseShape;
use burn::tensor::Tensor;
use dipf_kernels::Copies;

/// A conditional normalising flow: each entry is a spline of Gaussian noise, shaped by the
/// condition and by the entries before it.
pub struct Flow {
    network: Mlp,
    /// For each entry but the first, what the earlier ones add to its spline's parameters.
    couplings: Vec<Mlp>,
    spline_width: usize,
}

impl Flow {
    pub fn new(builder: &mut Builder, name: &str, inputs: usize, dimension: usize, bins: usize) -> Result<Self> {
        require((2..=64).contains(&bins), "a flow's `bins` must be between 2 and 64")?;
        let spline_width = Spline::width(bins);
        let network = builder.network(name, inputs, dimension * spline_width)?;
        let coupling = |i| builder.network(&format!("{name}.coupling_{i}"), spline_width + i, spline_width);
        Ok(Self { network, couplings: (1..dimension).map(coupling).collect::<Result<_>>()?, spline_width })
    }

    fn spline(&self, parameters: &Tensor<3>, earlier: &[Tensor<3>]) -> Spline {
        let base = columns(parameters.clone(), earlier.len() * self.spline_width, self.spline_width);
        let Some(last) = earlier.len().checked_sub(1) else { return Spline::new(base) };
        let input = Tensor::cat([std::slice::from_ref(&base), earlier].concat(), 2);
        Spline::new(base + self.couplings[last].forward(input, None))
    }

    /// The noise behind `values`, and each entry's log-density given those before it:
    /// log N(ε) − log |∂value/∂ε|, by the change of variables.
    pub(super) fn invert(&self, parameters: &Tensor<3>, values: Tensor<3>) -> [Tensor<3>; 2] {
        let entries: Vec<_> = (0..=self.couplings.len()).map(|i| columns(values.clone(), i, 1)).collect();
        let inverted = (0..entries.len()).map(|i| self.spline(parameters, &entries[..i]).invert(entries[i].clone()));
        let (noise, log_jacobians): (Vec<_>, Vec<_>) = inverted.map(|entry| (entry.noise, entry.log_jacobian)).unzip();
        let noise = Tensor::cat(noise, 2);
        [noise.clone(), noise.square() * -0.5 + gaussian().log_peak - Tensor::cat(log_jacobians, 2)]
    }
}

impl Density for Flow {
    fn given_with(&self, particles: Tensor<3>, context: Option<Tensor<3>>, copies: Copies) -> Tensor<3> {
        self.network.forward_with(particles, context, copies)
    }

    fn noise(&self) -> NoiseShape {
        NoiseShape { normals: self.couplings.len() + 1, choice: false }
    }

    fn footprint(&self) -> usize {
        8 * self.spline_width * (self.couplings.len() + 1)
    }

    fn sample(&self, parameters: Tensor<3>, noise: Tensor<3>) -> Draw {
        let mut entries = Vec::new();
        for i in 0..=self.couplings.len() {
            entries.push(self.spline(&parameters, &entries).forward(columns(noise.clone(), i, 1)));
        }
        Draw { values: Tensor::cat(entries, 2), log_choice: None }
    }

    fn log_density(&self, parameters: Tensor<3>, values: Tensor<3>, mask: Option<Tensor<3>>) -> Tensor<3> {
        let [_, mut entries] = self.invert(&parameters, values);
        if let Some(mask) = mask {
            entries = entries * mask;
        }
        entries.sum_dim(2)
    }

    fn centre(&self, parameters: Tensor<3>) -> Tensor<3> {
        let no_noise = columns(parameters.clone().without_autodiff(), 0, self.noise().normals).zeros_like();
        self.sample(parameters, no_noise).values.without_autodiff()
    }
}
