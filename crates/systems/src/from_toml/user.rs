//! One model of a system's file: the true one, the attacker's, or a mode's.

use super::description::{Description, Distribution, MapTable, Matrix, Override, Start, Term, TimeTable};
use super::key::Key;
use super::noise::NoiseFormulas;
use crate::formula::{Formulas, Function, Scope};
use crate::parameters::Parameters;
use dipf_data::DataError;
use dipf_data::quoted;
use dipf_filters::lanes::Lanes;
use dipf_filters::{Channel, Map, Moment, Noise, Spec, Stream, System, limits};
use rand::RngExt;
use std::path::Path;
use std::sync::LazyLock;

pub struct UserSystem {
    pub spec: Spec,
    /// f, h and g.
    functions: [Function; 3],
    inputs: Function,
    gaps: Option<TimeTable>,
    input_noise: Option<(NoiseFormulas, Noise)>,
    attacker_mean: Function,
    inverse_mean: Function,
}

fn add(function: &Function, argument: &[f64], at: Moment, totals: &mut [f64]) {
    for (total, value) in totals.iter_mut().zip(function.value(argument, at)) {
        *total += value;
    }
}

impl System for UserSystem {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn apply(&self, map: Map, state: &[f64], at: Moment, value: &mut [f64]) {
        self.apply_to_rows(map, state, state.len(), at, &mut value[..self.functions[map as usize].len()]);
    }

    fn linearise(&self, map: Map, state: &[f64], at: Moment, value: &mut [f64], jacobian: &mut [f64]) {
        let m = self.functions[map as usize].len();
        self.linearise_rows(map, state, state.len(), at, &mut value[..m], &mut jacobian[..m * state.len()]);
    }

    fn apply_to_rows(&self, map: Map, rows: &[f64], width: usize, at: Moment, values: &mut [f64]) {
        self.functions[map as usize].apply(rows, width, at, values);
    }

    fn linearise_rows(
        &self,
        map: Map,
        rows: &[f64],
        width: usize,
        at: Moment,
        values: &mut [f64],
        jacobians: &mut [f64],
    ) {
        self.functions[map as usize].linearise(rows, width, at, values, jacobians);
    }

    fn apply_to_lanes(&self, map: Map, states: &[Lanes], at: Moment, values: &mut [Lanes]) {
        self.functions[map as usize].apply_to_lanes(states, at, values);
    }

    fn linearise_lanes(&self, map: Map, states: &[Lanes], at: Moment, values: &mut [Lanes], jacobians: &mut [Lanes]) {
        self.functions[map as usize].linearise_lanes(states, at, values, jacobians);
    }

    fn draw_input(&self, step: usize, state: &[f64], stream: &mut Stream, input: &mut [f64]) {
        let at = Moment::new(step, &[]);
        let (input, gap) = input.split_at_mut(self.inputs.len());
        if let Some(gaps) = self.gaps {
            gap[0] = match gaps.range {
                Some([low, high]) if step > 1 => stream.random_range(low..=high),
                _ => gaps.step,
            };
        }
        input.fill(0.0);
        if let Some((formulas, nominal)) = &self.input_noise {
            let mut noise = nominal.clone();
            match formulas.overwrite(state, at, &mut noise) {
                Ok(()) => noise.sample(stream, input),
                // The simulator refuses inputs that are not finite.
                Err(_) => input.fill(f64::NAN),
            }
        }
        add(&self.inputs, state, at, input);
    }

    fn place_attacker_start(&self, observation: &[f64], first: Moment, mean: &mut [f64]) {
        add(&self.attacker_mean, observation, first, mean);
    }

    fn place_inverse_start(&self, state: &[f64], first: Moment, mean: &mut [f64]) {
        add(&self.inverse_mean, state, first, mean);
    }
}

/// The tables from which f, h or g and its noise are read.
#[derive(Clone)]
pub struct MapSource<'a> {
    pub key: Key,
    formulas: Option<&'a [Term]>,
    matrix: Option<&'a Matrix>,
    noise_key: Key,
    noise: &'a Distribution,
    pub angles: Vec<bool>,
}

/// A flag for each of `width` components.
fn marked(key: &Key, width: usize, angles: &[usize]) -> Result<Vec<bool>, DataError> {
    limits::check("the number of formulas", width, limits::DIMENSION)
        .map_err(|cause| key.child("formulas").error(cause))?;
    if let Some(i) = angles.iter().find(|&&i| i >= width) {
        return Err(key
            .child("angles")
            .error(format!("there is no component {i}; they count from 0 to {}", width - 1)));
    }
    Ok((0..width).map(|i| angles.contains(&i)).collect())
}

impl<'a> MapSource<'a> {
    pub fn new(key: Key, table: &'a MapTable) -> Result<Self, DataError> {
        let width = table.formulas.as_ref().map(Vec::len).or(table.matrix.as_ref().map(Vec::len));
        let width = width.ok_or_else(|| key.error(ONE_FORM))?;
        Ok(Self {
            formulas: table.formulas.as_deref(),
            matrix: table.matrix.as_ref(),
            noise_key: key.child("noise"),
            noise: &table.noise,
            angles: marked(&key, width, &table.angles)?,
            key,
        })
    }

    pub fn overridden(&self, key: Key, table: &'a Override) -> Self {
        let mut source = self.clone();
        if let Some(noise) = &table.noise {
            source.noise_key = key.child("noise");
            source.noise = noise;
        }
        if table.formulas.is_some() || table.matrix.is_some() {
            source.key = key;
            source.formulas = table.formulas.as_deref();
            source.matrix = table.matrix.as_ref();
        }
        source
    }

    /// The same with the size and the angles that the attacker's `table` gives its state.
    pub fn resized(mut self, key: &Key, table: &Override) -> Result<Self, DataError> {
        let width = self.formulas.map(<[Term]>::len).or(self.matrix.map(Vec::len)).unwrap_or(self.width());
        if width != self.width() || table.angles.is_some() {
            self.angles = marked(key, width, table.angles.as_deref().unwrap_or_default())?;
        }
        Ok(self)
    }

    /// Stands in for a function that nothing calls.
    fn unused(key: Key) -> Self {
        static ZERO: [Term; 1] = [Term::Number(0.0)];
        static NOISE: LazyLock<Distribution> = LazyLock::new(|| Distribution::Gaussian {
            mean: None,
            variance: Some(vec![Term::Number(1.0)]),
            covariance: None,
        });
        Self { formulas: Some(&ZERO), matrix: None, noise_key: key.clone(), noise: &NOISE, angles: vec![false], key }
    }

    pub fn width(&self) -> usize {
        self.angles.len()
    }

    pub fn function(&self, scope: Scope) -> Result<Function, DataError> {
        match (self.formulas, self.matrix) {
            (Some(terms), None) => self.key.child("formulas").list(terms, self.width(), scope),
            (None, Some(matrix)) => {
                let mut formulas = Formulas::new(scope);
                self.key.child("matrix").push_matrix(&mut formulas, matrix, [self.width(), scope.width])?;
                formulas.multiply_argument();
                Ok(formulas.compile())
            }
            _ => Err(self.key.error(ONE_FORM)),
        }
    }

    pub fn noise(&self, scope: Scope) -> Result<NoiseFormulas, DataError> {
        NoiseFormulas::read(self.noise_key.clone(), self.noise, self.width(), scope)
    }

    fn describe(&self, channel: &mut Channel, noise: NoiseFormulas) {
        let label = |i: usize| match self.formulas.map(|terms| &terms[i]) {
            Some(Term::Formula(text)) => format!("{}.formulas[{i}] = {}", self.key.path(), quoted(text)),
            Some(Term::Number(_)) => format!("{}.formulas[{i}]", self.key.path()),
            None => format!("{}.matrix[{i}]", self.key.path()),
        };
        channel.labels = (0..self.width()).map(label).collect();
        channel.angles.clone_from(&self.angles);
        noise.drive(channel);
    }
}

const ONE_FORM: &str = "give either `formulas` or `matrix`";

/// All that one model is built from.
#[derive(Clone)]
pub struct ModelSource<'a> {
    pub root: Key,
    pub description: &'a Description,
    pub parameters: Parameters,
    pub state: MapSource<'a>,
    pub observation: MapSource<'a>,
    /// Absent if all actions are categories.
    pub action: Option<MapSource<'a>>,
    pub attacker_start: Option<&'a Start>,
}

impl ModelSource<'_> {
    /// Its f, inputs and start, for an attacker that brings all the rest.
    pub fn defender_alone(&self) -> Self {
        Self { observation: MapSource::unused(self.root.clone()), action: None, attacker_start: None, ..self.clone() }
    }

    pub fn constants(&self) -> Scope<'_> {
        self.description.constants(&self.parameters)
    }

    /// What the functions of the state may use.
    pub fn scope(&self) -> Scope<'_> {
        let inputs = self.description.inputs.as_ref().map_or(0, |inputs| inputs.formulas.len());
        Scope {
            argument: &["x"],
            width: self.state.width(),
            inputs: Some(inputs),
            has_gap: self.description.gaps().is_some(),
            ..self.constants()
        }
    }

    pub fn build(&self) -> Result<UserSystem, DataError> {
        let Description { inputs, start, .. } = self.description;
        let scope = self.scope();
        let action = self.action.clone().unwrap_or_else(|| MapSource::unused(self.root.clone()));
        let action_scope = Scope { argument: &["xhat", "x"], ..scope };

        let functions =
            [self.state.function(scope)?, self.observation.function(scope)?, action.function(action_scope)?];
        let mut spec = self.spec(&action, action_scope)?;
        let has_matrices = [&self.state, &self.observation, &action].iter().all(|source| source.matrix.is_some());
        spec.linear = self.description.linear || has_matrices && functions.iter().all(Function::is_affine);

        let n = scope.width;
        let attacker = self.attacker_start.unwrap_or(&start.defender);
        let inverse = start.inverse.as_ref().unwrap_or(&start.defender);
        spec.true_start = self.start("start.defender", &start.defender, Some(&start.defender.mean))?;
        // These two means may depend on the first step, so they are added when it is known.
        spec.attacker_start = self.start("start.attacker", attacker, None)?;
        spec.inverse_start = self.start("start.inverse", inverse, None)?;
        let observation_scope = Scope { argument: &["y"], width: self.observation.width(), ..scope };

        let input_scope = Scope { inputs: Some(0), has_gap: false, ..scope };
        let input_terms = inputs.as_ref().map_or(&[][..], |inputs| &inputs.formulas);
        let mut input_noise = None;
        if let Some(noise) = inputs.as_ref().and_then(|inputs| inputs.noise.as_ref()) {
            let formulas = NoiseFormulas::read(self.root.child("inputs.noise"), noise, input_terms.len(), input_scope)?;
            let nominal = formulas.nominal()?;
            input_noise = Some((formulas, nominal));
        }
        Ok(UserSystem {
            functions,
            gaps: self.description.gaps(),
            inputs: self.root.child("inputs.formulas").list(input_terms, input_terms.len(), input_scope)?,
            input_noise,
            attacker_mean: self.root.child("start.attacker.mean").list(&attacker.mean, n, observation_scope)?,
            inverse_mean: self.root.child("start.inverse.mean").list(&inverse.mean, n, scope)?,
            spec,
        })
    }

    /// The noises, the angles and the defaults.
    fn spec(&self, action: &MapSource, action_scope: Scope) -> Result<Spec, DataError> {
        let description = self.description;
        let scope = self.scope();
        let process = self.state.noise(scope)?;
        let sensor = self.observation.noise(scope)?.with_density();
        let action_noise = action.noise(action_scope)?.with_density();
        let stem = Path::new(self.root.file()).file_stem().unwrap_or_default().to_string_lossy();
        let name = description.name.as_deref().unwrap_or(&stem);
        let mut spec = Spec::new(name, process.nominal()?, sensor.nominal()?, action_noise.nominal()?);
        self.state.describe(&mut spec.state, process);
        self.observation.describe(&mut spec.observation, sensor);
        action.describe(&mut spec.action, action_noise);
        spec.inputs = scope.inputs.unwrap_or(0) + usize::from(scope.has_gap);
        if let Some(TimeTable { step, range }) = description.gaps() {
            let [low, high] = range.unwrap_or([step; 2]);
            if !(step > 0.0 && 0.0 < low && low <= high && (step + high).is_finite()) {
                return Err(self
                    .root
                    .child("time")
                    .error("`step` and the two rising bounds of `range` must be positive and finite"));
            }
            if self.parameters.contains_key("dt") {
                return Err(self.root.child("time").error("a parameter called `dt` would hide the gap"));
            }
            spec.time_step = Some(step);
        }
        spec.steps = description.steps.unwrap_or(spec.steps);
        spec.attacker_particles = description.attacker_particles.unwrap_or(spec.attacker_particles);
        spec.inverse_particles = description.inverse_particles.unwrap_or(spec.inverse_particles);
        spec.assumed = description.assume.map_or(spec.assumed, Into::into);
        Ok(spec)
    }

    pub fn start(&self, key: &str, start: &Start, mean: Option<&[Term]>) -> Result<Noise, DataError> {
        let constants = self.constants();
        let n = self.state.width();
        NoiseFormulas::gaussian(
            self.root.child(key),
            mean,
            start.variance.as_deref(),
            start.covariance.as_ref(),
            n,
            constants,
        )?
        .nominal()
    }
}

impl UserSystem {
    /// Whether f and h are affine as they are written.
    pub fn tracks_linearly(&self) -> bool {
        self.functions[..2].iter().all(Function::is_affine)
    }
}
