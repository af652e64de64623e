use crate::incident::Incidents;
use crate::shared::Shared;
use crate::{FilterError, Map, Moment, Noise, Stream, angle};
use std::borrow::Cow;
use std::sync::Arc;

/// What a noise that varies is a function of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dependence {
    /// The step and the inputs, so that all particles share it.
    Moment,
    /// The state too.
    State,
}

type Variation = dyn Fn(&[f64], Moment, &mut Noise) -> Result<(), FilterError> + Send + Sync;

/// The output of one function: its additive noise, and which components are angles.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Channel {
    /// Added to the function's value. If it [varies](Self::vary), see [`noise_at`](Self::noise_at).
    pub noise: Noise,
    /// One flag per component.
    pub angles: Vec<bool>,
    /// What messages call each component, such as its formula. May be empty.
    pub labels: Vec<String>,
    variation: Option<(Dependence, Shared<Variation>)>,
}

impl Channel {
    pub(crate) fn new(noise: Noise) -> Self {
        Self { angles: vec![false; noise.dimension()], noise, labels: Vec::new(), variation: None }
    }

    /// Makes the noise a function of what the channel's own function is evaluated at. `variation`
    /// overwrites its last argument with a noise of the same family and size as [`noise`](Self::noise).
    pub fn vary(
        &mut self,
        dependence: Dependence,
        variation: impl Fn(&[f64], Moment, &mut Noise) -> Result<(), FilterError> + Send + Sync + 'static,
    ) {
        self.variation = Some((dependence, Shared::new(Arc::new(variation))));
    }

    /// What the noise varies with, if it does.
    pub fn dependence(&self) -> Option<Dependence> {
        self.variation.as_ref().map(|(dependence, _)| *dependence)
    }

    /// The noise that is added to the function's value at `state`.
    ///
    /// # Errors
    /// If it is no distribution there, as with a negative variance.
    pub fn noise_at(&self, state: &[f64], at: Moment) -> Result<Cow<'_, Noise>, FilterError> {
        if self.variation.is_none() {
            return Ok(Cow::Borrowed(&self.noise));
        }
        let mut noise = self.noise.clone();
        self.overwrite(state, at, &mut noise)?;
        Ok(Cow::Owned(noise))
    }

    /// As [`noise_at`](Self::noise_at), into a copy of the channel's own `noise`.
    ///
    /// # Errors
    /// As there.
    #[doc(hidden)]
    pub fn overwrite(&self, state: &[f64], at: Moment, noise: &mut Noise) -> Result<(), FilterError> {
        if let Some((_, variation)) = &self.variation {
            variation(state, at, noise)?;
        }
        if noise.dimension() != self.dimension() {
            return Err(FilterError::Invalid("a noise that varies must keep its number of components".into()));
        }
        Ok(())
    }

    pub(crate) fn label(&self, map: Map, component: usize) -> String {
        let unnamed = || format!("component {component} of the {} function", map.name());
        self.labels.get(component).cloned().unwrap_or_else(unnamed)
    }

    /// The number of components.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.angles.len()
    }

    /// Overwrites `noisy` with `clean` plus a draw of the noise.
    #[inline]
    pub fn disturb(&self, clean: &[f64], stream: &mut Stream, noisy: &mut [f64]) {
        self.disturb_by(&self.noise, clean, stream, noisy);
    }

    /// As [`disturb`](Self::disturb), with what [`noise_at`](Self::noise_at) gave.
    #[inline]
    pub fn disturb_by(&self, noise: &Noise, clean: &[f64], stream: &mut Stream, noisy: &mut [f64]) {
        noise.sample(stream, noisy);
        self.add(clean, noisy);
    }

    #[inline]
    pub(crate) fn add(&self, offset: &[f64], value: &mut [f64]) {
        for ((value, offset), &is_angle) in value.iter_mut().zip(offset).zip(&self.angles) {
            *value = angle::difference(*value, -offset, is_angle);
        }
    }

    /// Replaces `expected` by `measured − expected`, with zero where nothing was measured.
    #[inline]
    pub fn residual(&self, measured: &[f64], expected: &mut [f64]) {
        for ((expected, &measured), &is_angle) in expected.iter_mut().zip(measured).zip(&self.angles) {
            *expected = if measured.is_nan() { 0.0 } else { angle::difference(measured, *expected, is_angle) };
        }
    }
}

/// A channel's noise at one state after another, without allocating.
pub(crate) struct LocalNoise<'a> {
    channel: &'a Channel,
    incidents: Incidents,
    /// Absent if the noise is constant.
    current: Option<Noise>,
    /// The moment for which `current` holds, if it does not depend on the state.
    step: Option<usize>,
    input: Vec<f64>,
}

impl<'a> LocalNoise<'a> {
    pub fn new(channel: &'a Channel, incidents: &Incidents) -> Self {
        let current = channel.dependence().map(|_| channel.noise.clone());
        Self { channel, incidents: incidents.clone(), current, step: None, input: Vec::new() }
    }

    /// Where there is no such distribution, the step is marked as failed and a stand-in answers.
    #[inline]
    pub fn at(&mut self, state: &[f64], at: Moment) -> &Noise {
        if self.current.is_some() {
            self.refresh(state, at);
        }
        self.current.as_ref().unwrap_or(&self.channel.noise)
    }

    fn refresh(&mut self, state: &[f64], at: Moment) {
        let Some(current) = &mut self.current else { return };
        if self.step == Some(at.step) && self.input == at.input {
            return;
        }
        self.step = None;
        match self.channel.overwrite(state, at, current) {
            Ok(()) if self.channel.dependence() == Some(Dependence::Moment) => {
                self.step = Some(at.step);
                at.input.clone_into(&mut self.input);
            }
            Ok(()) => {}
            Err(error) => {
                current.clone_from(&self.channel.noise);
                // A particle that has overflowed gets no weight, whatever its noise.
                if state.iter().all(|value| value.is_finite()) {
                    self.incidents.fail(error);
                }
            }
        }
    }
}
