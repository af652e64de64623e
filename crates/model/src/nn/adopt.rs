//! Makes the weights of a Burn module the model's own.

use super::builder::Builder;
use crate::device::Compute;
use crate::error::{ModelError, Result, require};
use burn::module::{Module, ModuleMapper, Param};
use burn::tensor::Tensor;
use rand::RngExt;
use std::sync::{Mutex, PoisonError};

/// Burn draws a layer's weights when they are first read, from a generator that all threads share.
static BURNS_GENERATOR: Mutex<()> = Mutex::new(());

/// Where an adopted tensor starts.
#[derive(Clone, Copy)]
enum Start {
    Kept,
    /// Uniformly within ± 1/√rows.
    Redrawn,
}

impl Builder<'_> {
    /// Takes over the weights of any Burn module, so that they are trained and saved with the model.
    /// They start at the module's own values. Those that Burn has yet to draw follow the model's seed.
    ///
    /// # Errors
    /// If one of those values is not finite, and as [`parameter`](Self::parameter).
    pub fn adopt<M: Module>(&mut self, name: &str, module: M) -> Result<M> {
        self.adopt_from(Start::Kept, name, module)
    }

    /// As [`adopt`](Self::adopt), but the weights are drawn from the model's own stream.
    pub(crate) fn adopt_redrawn<M: Module>(&mut self, name: &str, module: M) -> Result<M> {
        self.adopt_from(Start::Redrawn, name, module)
    }

    fn adopt_from<M: Module>(&mut self, start: Start, name: &str, module: M) -> Result<M> {
        let mut adopter = Adopter { builder: self, start, path: vec![name.to_owned()], failure: None };
        let module = module.map(&mut adopter);
        match adopter.failure {
            Some(failure) => Err(failure),
            None => Ok(module),
        }
    }
}

struct Adopter<'a, 'b> {
    builder: &'a mut Builder<'b>,
    start: Start,
    path: Vec<String>,
    failure: Option<ModelError>,
}

impl Adopter<'_, '_> {
    fn take_over<const D: usize>(&mut self, given: &Param<Tensor<D>>) -> Result<Param<Tensor<D>>> {
        let name = self.path.join(".");
        let shape = given.lazy_shape().dims::<D>();
        match self.start {
            Start::Kept if self.builder.is_drawing() => {
                let values = self.read(given)?;
                require(values.iter().all(|&value| (value as f32).is_finite()), &format!("{name} is not finite"))?;
                self.builder.initialised(&name, shape, |i, _| values[i] as f32)
            }
            _ => self.builder.parameter(&name, shape, (shape[0] as f32).sqrt().recip()),
        }
    }

    fn read<const D: usize>(&mut self, given: &Param<Tensor<D>>) -> Result<Vec<f64>> {
        let _alone = BURNS_GENERATOR.lock().unwrap_or_else(PoisonError::into_inner);
        given.lazy_device().seed(self.builder.stream.random());
        Compute::read(&given.val())
    }
}

impl ModuleMapper for Adopter<'_, '_> {
    fn enter_module(&mut self, name: &str, _: &str) {
        self.path.push(name.to_owned());
    }

    fn exit_module(&mut self, _: &str, _: &str) {
        self.path.pop();
    }

    fn map_float<const D: usize>(&mut self, given: Param<Tensor<D>>) -> Param<Tensor<D>> {
        match self.take_over(&given) {
            Ok(adopted) => adopted,
            Err(failure) => {
                self.failure = Some(failure);
                given
            }
        }
    }
}
