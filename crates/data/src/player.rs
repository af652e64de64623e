//! The attacker's side of a simulation.

use dipf_filters::{
    CustomAttacker, Estimate, FilterError, ForwardFilter, ForwardSettings, Map, Moment, Scan, Scene, Seed, Spec,
    Stream, System,
};

/// What the attacker saw, believed and did at one step.
pub struct Turn {
    pub observation: Vec<f64>,
    pub estimate: Estimate,
    pub action: Vec<f64>,
    pub scan: Option<Scan>,
}

pub enum Player<'a> {
    Filter { system: &'a dyn System, filter: Box<ForwardFilter<'a>> },
    Custom { spec: &'a Spec, attacker: &'a dyn CustomAttacker, state: Vec<f64>, stream: Stream },
}

impl<'a> Player<'a> {
    pub fn new(system: &'a dyn System, settings: ForwardSettings, seed: Seed) -> Result<Self, FilterError> {
        let spec = system.spec();
        Ok(match spec.attacker.custom() {
            Some(attacker) => {
                Self::Custom { spec, attacker, state: vec![0.0; attacker.spec().width], stream: seed.stream() }
            }
            None => Self::Filter { system, filter: Box::new(ForwardFilter::new(system, settings, seed)?) },
        })
    }

    /// A custom attacker's draws vary in number, so it leaves the `world`'s stream alone.
    pub fn play(&mut self, scene: Scene, world: &mut Stream) -> Result<Turn, FilterError> {
        match self {
            Self::Filter { system, filter } => {
                let observation = draw(*system, Map::Observation, scene.state, scene.at, world)?;
                let estimate = filter.step(&observation, scene.at.input)?;
                let action = draw(*system, Map::Action, &estimate.mean, scene.at, world)?;
                Ok(Turn { observation, estimate, action, scan: None })
            }
            Self::Custom { spec, attacker, state, stream } => {
                if scene.at.step == 1 {
                    attacker.start(state, scene, stream)?;
                }
                let mut observation = vec![f64::NAN; spec.observation.dimension()];
                let mut action = vec![f64::NAN; spec.action.dimension()];
                let scan = attacker.scan(state, scene, stream, &mut observation)?;
                attacker.act(state, scene, stream, &mut action)?;
                let estimate = Estimate::point(state[..spec.estimate_angles().len()].to_vec()).checked()?;
                Ok(Turn { observation, estimate, action, scan })
            }
        }
    }
}

/// f, h or g at `state`, plus a draw of its noise.
pub fn draw(
    system: &dyn System,
    map: Map,
    state: &[f64],
    at: Moment,
    stream: &mut Stream,
) -> Result<Vec<f64>, FilterError> {
    let channel = system.spec().channel(map);
    let mut clean = vec![0.0; channel.dimension()];
    let mut value = vec![0.0; channel.dimension()];
    system.apply(map, state, at, &mut clean);
    channel.disturb_by(&*channel.noise_at(state, at)?, &clean, stream, &mut value);
    let Some(component) = value.iter().position(|value| !value.is_finite()) else { return Ok(value) };
    let label = channel.labels.get(component).map(|label| format!(": {label}")).unwrap_or_default();
    Err(FilterError::Invalid(format!(
        "the {map:?} function of `{}` is not finite at {state:?}{label}",
        system.spec().name
    )))
}
