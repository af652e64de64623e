//! Compares a device's losses and gradients with the CPU's.

use super::cases::{Case, LARGE_CASES, each_part};
use super::structures::TimedStructure;
use crate::config::Stage;
use crate::error::Result;
use crate::step::BatchGradient;
use dipf_model::Compute;
use serde::Serialize;

/// Sums in another order move `f32` by far less than these.
const LOSS_TOLERANCE: f64 = 1e-3;
const GRADIENT_TOLERANCE: f64 = 5e-3;

#[derive(Debug, Clone, Serialize)]
struct PartCheck {
    settings: String,
    /// Over one plus the loss's size.
    loss_error: f64,
    /// Over the gradient's length.
    gradient_error: f64,
    capped_transports: usize,
    agrees: bool,
}

/// How far each part's loss and gradient on a device are from a reference.
#[derive(Debug, Clone, Serialize)]
pub struct DeviceCheck {
    device: String,
    reference: String,
    parts: Vec<PartCheck>,
}

fn length(entries: impl Iterator<Item = f32>) -> f64 {
    entries.map(|entry| f64::from(entry).powi(2)).sum::<f64>().sqrt()
}

impl PartCheck {
    fn new(settings: String, found: &BatchGradient, expected: &BatchGradient) -> Self {
        let loss_error = (found.loss - expected.loss).abs() / (1.0 + expected.loss.abs());
        let gap = length(found.gradient.iter().zip(&expected.gradient).map(|(found, expected)| found - expected));
        let gradient_error = gap / length(expected.gradient.iter().copied());
        let capped_transports = found.transport.capped + expected.transport.capped;
        let agrees = loss_error < LOSS_TOLERANCE && gradient_error <= GRADIENT_TOLERANCE && capped_transports == 0;
        Self { settings, loss_error, gradient_error, capped_transports, agrees }
    }
}

impl DeviceCheck {
    /// The reference is the CPU. For the CPU itself, it is the CPU in `f64` without its kernels.
    ///
    /// # Errors
    /// If the device fails.
    pub fn run(compute: &Compute) -> Result<Self> {
        let cpu = Compute::cpu();
        let reference = if compute.name() == cpu.name() { Compute::double_precision() } else { cpu };
        // The other parts go through soft resampling, where no iteration can fail to converge.
        let transport = ["model.resampler.epsilon=0.5"].map(String::from).into();
        let others = each_part().into_iter().map(|part| (Some("model.resampler.kind=soft"), part));
        let mut parts = Vec::new();
        let mut compare = |name: String, case: &Case, stage: &Stage| -> Result<()> {
            let on = |compute| case.differentiate_stage(stage, &case.model, compute);
            parts.push(PartCheck::new(name, &on(compute)?, &on(&reference)?));
            Ok(())
        };
        for (resampler, part) in [(None, transport)].into_iter().chain(others) {
            let mut settings: Vec<String> = ["data.steps=3"].into_iter().chain(resampler).map(String::from).collect();
            settings.extend_from_slice(&part);
            let case = Case::converged(&settings, 1e-4, 60)?;
            compare(part.join(" "), &case, &case.config.stages[0])?;
        }
        for structure in TimedStructure::ALL {
            let case = structure.case(40, 3, None)?;
            for stage in &case.config.stages {
                let name = format!("the {structure} structure, in its {} stage", stage.kind);
                compare(name, &case, &Stage { batch: 3, ..stage.clone() })?;
            }
        }
        // Only a GPU's kernels change their ways with size.
        for large in LARGE_CASES.iter().filter(|_| compute.is_gpu()) {
            let case = large.build()?;
            compare(large.to_string(), &case, &case.config.stages[0])?;
        }
        Ok(Self { device: compute.name().to_owned(), reference: reference.name().to_owned(), parts })
    }

    /// The number of parts that are too far off.
    pub fn failures(&self) -> usize {
        self.parts.iter().filter(|part| !part.agrees).count()
    }
}

impl std::fmt::Display for DeviceCheck {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        writeln!(out, "{:7} {:8} {:8} settings", "", "loss", "gradient")?;
        for PartCheck { settings, loss_error, gradient_error, agrees, .. } in &self.parts {
            let verdict = if *agrees { "ok" } else { "DIFFERS" };
            writeln!(out, "{verdict:7} {loss_error:<8.1e} {gradient_error:<8.1e} {settings}")?;
        }
        let count = self.parts.len();
        write!(out, "{} of {count} parts on {} agree with {}", count - self.failures(), self.device, self.reference)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn agrees_after(spoil: impl Fn(&mut BatchGradient)) -> bool {
        let case = Case::new(&[]).unwrap();
        let differentiate = || case.differentiate(&case.model, &Compute::cpu()).unwrap();
        let mut found = differentiate();
        let expected = differentiate();
        spoil(&mut found);
        PartCheck::new(String::new(), &found, &expected).agrees
    }

    #[test]
    fn a_wrong_or_missing_number_is_caught() {
        assert!(agrees_after(|_| {}));
        assert!(!agrees_after(|found| found.loss += 0.1));
        assert!(!agrees_after(|found| found.loss = f64::NAN));
        assert!(!agrees_after(|found| found.gradient.reverse()));
        assert!(!agrees_after(|found| found.gradient[0] = f32::NAN));
    }
}
