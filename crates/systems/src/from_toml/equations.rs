//! A system's attacker as expressions, for a filter that differentiates it.

use super::attacker::models;
use super::description::{Description, Term};
use super::noise::NoiseFormulas;
use super::tracker::{Occasion, Row};
use super::user::{MapSource, ModelSource};
use crate::formula::{Definitions, Expr, Extent, Function, Matrix, Scope, Variable};
use crate::parameters::{ATTACKER, Parameters, Settings};
use dipf_data::DataError;

/// What formulas call the factors on the learned parameters. No bare key of TOML has a dot.
const FACTOR: &str = "learned.factor";

/// What holds at one step, whatever the attacker believes.
#[derive(Clone)]
pub struct Situation<'t> {
    /// The defender's state.
    pub state: Matrix<'t>,
    /// The known inputs.
    pub inputs: Vec<Expr<'t>>,
    /// Counted from 1.
    pub step: Expr<'t>,
    /// What each learned parameter is multiplied by.
    pub factors: Vec<Expr<'t>>,
}

/// The first two moments of a distribution.
#[derive(Clone)]
pub struct Gaussian<'t> {
    /// A vector.
    pub mean: Matrix<'t>,
    /// It may be singular.
    pub covariance: Matrix<'t>,
}

/// A function at one point.
#[derive(Clone)]
pub struct Linearised<'t> {
    /// A vector.
    pub value: Matrix<'t>,
    /// By the attacker's state.
    pub jacobian: Matrix<'t>,
}

/// The attacker's track before a scan.
#[derive(Clone)]
pub struct Track<'t> {
    /// Of its state.
    pub prediction: Gaussian<'t>,
    /// h of that, and H P Hᵀ.
    pub expected: Gaussian<'t>,
    /// The scans in a row on which it has coasted.
    pub misses: Expr<'t>,
}

/// The attacker's track after a scan.
#[derive(Clone)]
pub struct Belief<'t> {
    /// x̂ and its covariance.
    pub estimate: Gaussian<'t>,
    /// 1 if it took the defender's plot.
    pub detected: Expr<'t>,
}

struct NoisyMap {
    function: Function,
    noise: NoiseFormulas,
}

/// f, h and g with their noises, as the attacker has them and as they are. A gate, false alarms and categories are left out.
pub struct Equations {
    /// Of x̂.
    pub estimate_angles: Vec<bool>,
    /// Of y.
    pub plot_angles: Vec<bool>,
    /// Of the actions that are numbers.
    pub action_angles: Vec<bool>,
    row: Row,
    transition: NoisyMap,
    believed_sensor: NoisyMap,
    sensor: NoisyMap,
    detection: Option<Function>,
    action: Option<NoisyMap>,
    start_mean: Function,
    start_covariance: NoiseFormulas,
    start_error: Option<NoiseFormulas>,
}

/// A model's names, where each learned parameter is its value times a factor that follows the row.
struct Names<'a> {
    model: &'a ModelSource<'a>,
    parameters: Parameters,
    definitions: Definitions,
    /// One list for f and h, one for the start, and one for each of the `OCCASIONS`.
    variables: Vec<Vec<Variable>>,
}

const OCCASIONS: [Occasion; 3] = [Occasion::Sensing, Occasion::Weighing, Occasion::Acting];

impl<'a> Names<'a> {
    /// `learned` has the name of each factor's parameter in this model, if it has that.
    fn new(model: &'a ModelSource<'a>, row: Row, learned: &[Option<&str>]) -> Self {
        let mut parameters = model.parameters.clone();
        let mut definitions = model.description.definitions.clone();
        for (i, name) in learned.iter().enumerate() {
            if let Some((name, value)) = name.and_then(|name| parameters.remove_entry(name)) {
                definitions.insert(name, format!("{value:e} * {FACTOR}_{i}"));
            }
        }
        let mut variables = vec![Vec::new(), row.start_variables()];
        variables.extend(OCCASIONS.map(|occasion| row.variables(occasion)));
        for list in &mut variables {
            list.push(Variable {
                name: FACTOR,
                first: row.width,
                extent: Extent::Vector(learned.len()),
                unknown: None,
            });
        }
        Self { model, parameters, definitions, variables }
    }

    /// That of f and h.
    fn of_state(&self) -> Scope<'_> {
        let variables = &self.variables[0];
        Scope { parameters: &self.parameters, definitions: &self.definitions, variables, ..self.model.scope() }
    }

    fn of_start(&self) -> Scope<'_> {
        Scope { argument: &[], width: 0, variables: &self.variables[1], ..self.of_state() }
    }

    /// Its Jacobians are by the `width` components of x̂.
    fn on(&self, occasion: Occasion, width: usize) -> Scope<'_> {
        let place = OCCASIONS.iter().take_while(|other| **other != occasion).count();
        Scope { argument: &[], width, variables: &self.variables[2 + place], ..self.of_state() }
    }
}

impl Equations {
    pub(crate) fn new(
        file: &str,
        description: &Description,
        settings: &Settings,
        learned: &[String],
    ) -> Result<Self, DataError> {
        let [truth, believed] = models(file, description, settings)?;
        let n = believed.state.width();
        let row = Row::new(n, truth.observation.width(), truth.state.width());
        // A parameter that the attacker has a value of its own for is two parameters.
        let own = |name: &'_ str| settings.attacker.contains_key(name);
        let in_truth: Vec<_> = learned.iter().map(|name| Some(name.as_str())).collect();
        let in_belief: Vec<_> =
            learned.iter().map(|name| name.strip_prefix(ATTACKER).or((!own(name)).then_some(name.as_str()))).collect();
        let true_names = Names::new(&truth, row, &in_truth);
        let names = Names::new(&believed, row, &in_belief);
        let noisy = |source: &MapSource, of_function, of_noise| {
            Ok::<_, DataError>(NoisyMap { function: source.function(of_function)?, noise: source.noise(of_noise)? })
        };
        let sensing = true_names.on(Occasion::Sensing, 0);
        let acting = true_names.on(Occasion::Acting, n);
        let probability = |term: &Term| truth.root.child("detection.probability").function(term, sensing);
        let start = description.start.attacker.as_ref().unwrap_or(&description.start.defender);
        let key = truth.root.child("start.attacker");
        let (variance, covariance) = (start.variance.as_deref(), start.covariance.as_ref());
        let error = |error| NoiseFormulas::read(key.child("error"), error, n, true_names.of_start());
        Ok(Self {
            estimate_angles: believed.state.angles.clone(),
            plot_angles: truth.observation.angles.clone(),
            action_angles: truth.action.as_ref().map(|g| g.angles.clone()).unwrap_or_default(),
            row,
            transition: noisy(&believed.state, names.of_state(), names.of_state())?,
            believed_sensor: noisy(&believed.observation, names.of_state(), names.on(Occasion::Weighing, 0))?,
            sensor: noisy(&truth.observation, true_names.of_state(), sensing)?,
            detection: description.detection.as_ref().map(|table| probability(&table.probability)).transpose()?,
            action: truth.action.as_ref().map(|g| noisy(g, acting, acting)).transpose()?,
            start_mean: key.child("mean").list(&start.mean, n, names.of_start())?,
            start_covariance: NoiseFormulas::gaussian(key.clone(), None, variance, covariance, n, names.of_start())?,
            start_error: start.error.as_ref().map(error).transpose()?,
        })
    }

    /// The size of the defender's state.
    pub fn states(&self) -> usize {
        self.row.states
    }

    /// Whether the system gives a probability of detection.
    pub fn can_miss(&self) -> bool {
        self.detection.is_some()
    }

    /// Whether f, h or g changes with learned parameter `number`.
    pub fn is_structural(&self, number: usize) -> bool {
        let maps = [&self.transition, &self.believed_sensor, &self.sensor].into_iter().chain(&self.action);
        maps.into_iter().any(|map| map.function.reads(self.row.width + number))
    }

    /// The argument that begins with these `parts`.
    fn argument<'t>(&self, parts: &[&[Expr<'t>]], at: &Situation<'t>) -> Vec<Expr<'t>> {
        let mut argument = parts.concat();
        argument.resize(self.row.width, Expr::ZERO);
        argument.extend(&at.factors);
        argument
    }

    /// A tracker's row, in the order of [`Row`]. Before the update, the prediction stands in for the belief.
    fn row<'t>(&self, track: &Track<'t>, belief: Option<&Belief<'t>>, at: &Situation<'t>) -> Vec<Expr<'t>> {
        let estimate = belief.map_or(&track.prediction, |belief| &belief.estimate);
        let flags = [track.misses, belief.map_or(Expr::ZERO, |belief| belief.detected)];
        let moments = [estimate, &track.prediction, &track.expected];
        let mut parts: Vec<_> =
            moments.iter().flat_map(|part| [part.mean.entries(), part.covariance.entries()]).collect();
        parts.extend([at.state.entries(), &flags]);
        self.argument(&parts, at)
    }

    /// The attacker's f, and its process noise.
    pub fn transition<'t>(&self, estimate: &Matrix<'t>, at: &Situation<'t>) -> (Linearised<'t>, Gaussian<'t>) {
        let argument = self.argument(&[estimate.entries()], at);
        let before = Situation { step: at.step - 1.0, ..at.clone() };
        (linearised(&self.transition.function, &argument, &before), moments(&self.transition.noise, &argument, &before))
    }

    /// The attacker's h.
    pub fn expected<'t>(&self, prediction: &Matrix<'t>, at: &Situation<'t>) -> Linearised<'t> {
        linearised(&self.believed_sensor.function, &self.argument(&[prediction.entries()], at), at)
    }

    /// The noise that the attacker assumes of its sensor.
    pub fn assumed_noise<'t>(&self, track: &Track<'t>, at: &Situation<'t>) -> Gaussian<'t> {
        moments(&self.believed_sensor.noise, &self.row(track, None, at), at)
    }

    /// The true h of the defender.
    pub fn plot<'t>(&self, at: &Situation<'t>) -> Matrix<'t> {
        linearised(&self.sensor.function, &self.argument(&[at.state.entries()], at), at).value
    }

    /// The noise that is on the defender's plot.
    pub fn plot_noise<'t>(&self, track: &Track<'t>, at: &Situation<'t>) -> Gaussian<'t> {
        moments(&self.sensor.noise, &self.row(track, None, at), at)
    }

    /// The probability that there is such a plot, if the system gives one.
    pub fn detection<'t>(&self, track: &Track<'t>, at: &Situation<'t>) -> Option<Expr<'t>> {
        Some(linearised(self.detection.as_ref()?, &self.row(track, None, at), at).value[0])
    }

    /// g, and the action's noise. They have no rows if all actions are categories.
    pub fn action<'t>(
        &self,
        track: &Track<'t>,
        belief: &Belief<'t>,
        at: &Situation<'t>,
    ) -> (Linearised<'t>, Gaussian<'t>) {
        let Some(g) = &self.action else {
            let empty = |columns| Matrix::from_fn(0, columns, |_, _| Expr::ZERO);
            let noise = Gaussian { mean: empty(1), covariance: empty(0) };
            return (Linearised { value: empty(1), jacobian: empty(self.row.n) }, noise);
        };
        let row = self.row(track, Some(belief), at);
        (linearised(&g.function, &row, at), moments(&g.noise, &row, at))
    }

    /// The track that the attacker starts on this first `plot`, and the covariance of any error that is added to its mean.
    pub fn start<'t>(&self, plot: &Matrix<'t>, at: &Situation<'t>) -> (Gaussian<'t>, Option<Matrix<'t>>) {
        let argument = self.argument(&[plot.entries(), at.state.entries()], at);
        let mut mean = linearised(&self.start_mean, &argument, at).value;
        let error = self.start_error.as_ref().map(|error| moments(error, &argument, at));
        if let Some(error) = &error {
            mean = &mean + &error.mean;
        }
        let covariance = moments(&self.start_covariance, &argument, at).covariance;
        (Gaussian { mean, covariance }, error.map(|error| error.covariance))
    }
}

fn linearised<'t>(function: &Function, argument: &[Expr<'t>], at: &Situation<'t>) -> Linearised<'t> {
    let [value, jacobian] = function.traced(argument, &at.inputs, at.step);
    Linearised { value, jacobian }
}

fn moments<'t>(noise: &NoiseFormulas, argument: &[Expr<'t>], at: &Situation<'t>) -> Gaussian<'t> {
    let [mean, covariance] = noise.traced(argument, &at.inputs, at.step);
    Gaussian { mean, covariance }
}
