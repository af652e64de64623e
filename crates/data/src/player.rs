//! The attacker's side of a simulation.

use dipf_filters::{
    CustomAttacker, Estimate, FilterError, ForwardFilter, ForwardSettings, Map, Scan, Scene, Seed, Spec, Stream,
    System, draw,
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
            None => Self::Filter { system, filter: Box::new(ForwardFilter::for_simulation(system, settings, seed)?) },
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
