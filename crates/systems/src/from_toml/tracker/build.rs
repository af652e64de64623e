//! From a system's file to its tracker.

use super::models::{Dropping, FalseAlarms, NoisyMap, Pda, TrackStart, Tracker};
use super::quantity::{Quantity, Range, RowNoise};
use super::row::{Occasion, Row, is_tracker_name};
use crate::formula::{Scope, Variable};
use crate::from_toml::description::{Association, Description, Start, Term};
use crate::from_toml::key::Key;
use crate::from_toml::noise::NoiseFormulas;
use crate::from_toml::user::{MapSource, ModelSource};
use dipf_data::{Category, DataError, quoted};
use dipf_filters::{AttackerSpec, Encounter, ForwardKind, limits};
use std::sync::Arc;

type Outcome<T> = Result<T, DataError>;

/// Whether the attacker is more than a forward filter on h, followed by g.
pub fn is_needed(description: &Description, truth: &ModelSource, believed: &ModelSource) -> bool {
    let Description { attacker, start, .. } = description;
    let is_new = |word: &String| {
        is_tracker_name(word) && !believed.parameters.contains_key(word) && !description.definitions.contains_key(word)
    };
    description.detection.is_some()
        || description.false_alarms.is_some()
        || !description.categories.is_empty()
        || attacker.gate.is_some()
        || attacker.association.is_some()
        || attacker.pda.is_some()
        || attacker.drop.is_some()
        || attacker.state.angles.is_some()
        || start.attacker.as_ref().is_some_and(|start| start.error.is_some())
        || believed.state.width() != truth.state.width()
        || description.words.iter().any(is_new)
}

pub fn build(truth: &ModelSource, believed: &ModelSource) -> Outcome<Encounter> {
    let row = Row::new(believed.state.width(), truth.observation.width(), truth.state.width());
    let builder = Builder {
        description: truth.description,
        root: &truth.root,
        truth,
        believed,
        row,
        sensing: row.variables(Occasion::Sensing),
        gating: row.variables(Occasion::Gating),
        acting: row.variables(Occasion::Acting),
    };
    builder.check()?;
    Ok(Encounter::new(Arc::new(truth.defender_alone().build()?), builder.tracker()?))
}

struct Builder<'a> {
    description: &'a Description,
    root: &'a Key,
    truth: &'a ModelSource<'a>,
    believed: &'a ModelSource<'a>,
    row: Row,
    sensing: Vec<Variable>,
    gating: Vec<Variable>,
    acting: Vec<Variable>,
}

fn noisy(source: &MapSource, function_scope: Scope, noise: NoiseFormulas) -> Outcome<NoisyMap> {
    Ok(NoisyMap {
        map: Quantity::new(source.key.clone(), source.function(function_scope)?, Range::Finite)?,
        noise: RowNoise::new(noise)?,
        angles: source.angles.clone(),
    })
}

impl Builder<'_> {
    /// A model's scope, with these `variables` in place of its state.
    fn scope<'s>(&self, model: &'s ModelSource, variables: &'s [Variable]) -> Scope<'s> {
        Scope { argument: &[], width: self.row.n, variables, ..model.scope() }
    }

    fn check(&self) -> Outcome<()> {
        let Description { attacker, start, assume, .. } = self.description;
        let unfit = [
            ("attacker.gain", attacker.gain.is_some()),
            (
                "attacker.modes",
                !attacker.modes.is_empty() || attacker.switching.is_some() || attacker.probabilities.is_some(),
            ),
            ("assume", assume.is_some_and(|kind| kind != ForwardKind::Ekf)),
            ("start.inverse", start.inverse.is_some()),
        ];
        if let Some((key, _)) = unfit.iter().find(|(_, is_there)| *is_there) {
            let cause = "an attacker that scans, or has a state of its own size, is an EKF, and inverse filters start as it does";
            return Err(self.root.child(key).error(cause));
        }
        if self.believed.observation.angles != self.truth.observation.angles {
            return Err(self
                .root
                .child("attacker.observation")
                .error("it needs the true observation's size and angles"));
        }
        if self.row.n != self.row.states && (start.attacker.is_none() || attacker.state.noise.is_none()) {
            let form = if attacker.state.formulas.is_some() { "formulas" } else { "matrix" };
            return Err(self.root.child("attacker.state").child(form).error(format!(
                "there are {} entries, and the dimension is {}; a state of its own size also needs its `noise` and [start.attacker]",
                self.row.n, self.row.states
            )));
        }
        if attacker.pda.is_some() && attacker.association != Some(Association::Pda) {
            return Err(self.root.child("attacker.pda").error("it needs `association = \"pda\"` under [attacker]"));
        }
        Ok(())
    }

    fn tracker(&self) -> Outcome<Tracker> {
        let Self { description, truth, believed, row, root, .. } = *self;
        let sensing = self.scope(truth, &self.sensing);
        let acting = self.scope(truth, &self.acting);
        let weighing = row.variables(Occasion::Weighing);
        let believed_noise = believed.observation.noise(self.scope(believed, &weighing))?.with_density();
        let action = truth.action.as_ref().map(|g| noisy(g, acting, g.noise(acting)?.with_density())).transpose()?;
        let certain = Term::Number(1.0);
        let detection = description.detection.as_ref().map_or(&certain, |table| &table.probability);
        let gate = description.attacker.gate.as_ref().map(|term| {
            Quantity::one(root.child("attacker.gate"), term, self.scope(believed, &self.gating), Range::Positive)
        });
        let first = description.start.attacker.as_ref().unwrap_or(&description.start.defender);
        Ok(Tracker {
            spec: self.spec()?,
            row,
            sensor: noisy(&truth.observation, truth.scope(), truth.observation.noise(sensing)?.with_density())?,
            detection: Quantity::one(root.child("detection.probability"), detection, sensing, Range::Probability)?,
            false_alarms: self.false_alarms()?,
            transition: noisy(&believed.state, believed.scope(), believed.state.noise(believed.scope())?)?,
            believed_sensor: noisy(&believed.observation, believed.scope(), believed_noise)?,
            gate: gate.transpose()?,
            pda: (description.attacker.association == Some(Association::Pda))
                .then(|| self.pda(detection))
                .transpose()?,
            start: self.start("start.attacker", first)?,
            dropping: self.dropping(first)?,
            action,
            categories: self.categories()?,
        })
    }

    fn spec(&self) -> Outcome<AttackerSpec> {
        let mut spec = AttackerSpec::new(self.row.width, self.row.n, 0);
        spec.estimate_angles.clone_from(&self.believed.state.angles);
        spec.action_angles = self.truth.action.as_ref().map(|g| g.angles.clone()).unwrap_or_default();
        spec.categories = self.description.categories.iter().map(|table| table.values.clone()).collect();
        spec.has_covariance = true;
        spec.can_be_guided = true;
        let plots = self.description.false_alarms.as_ref().and_then(|table| table.most).unwrap_or(0).saturating_add(1);
        limits::check("the number of components in y", plots.saturating_mul(self.row.m), limits::DIMENSION)
            .map_err(|cause| self.root.child("false_alarms.most").error(cause))?;
        spec.scan_angles = Some(self.truth.observation.angles.repeat(plots));
        Ok(spec)
    }

    fn false_alarms(&self) -> Outcome<Option<FalseAlarms>> {
        let Some(table) = &self.description.false_alarms else { return Ok(None) };
        let key = self.root.child("false_alarms");
        let scope = self.scope(self.truth, &self.sensing);
        Ok(Some(FalseAlarms {
            mean: Quantity::one(key.child("mean"), &table.mean, scope, Range::FalseAlarms)?,
            half_widths: Quantity::list(
                key.child("half_widths"),
                &table.half_widths,
                self.row.m,
                scope,
                Range::Positive,
            )?,
            most: table.most,
        }))
    }

    /// Unless the file says otherwise, PDA has the true formulas under the attacker's parameters.
    fn pda(&self, true_detection: &Term) -> Outcome<Pda> {
        let table = self.description.attacker.pda.as_ref();
        let true_density = match &self.description.false_alarms {
            Some(alarms) => {
                let sides: String =
                    alarms.half_widths.iter().map(|half| format!(" / (2 * ({}))", half.text())).collect();
                Term::Formula(format!("({}){sides}", alarms.mean.text()))
            }
            None => Term::Number(0.0),
        };
        let detection = table.and_then(|table| table.detection.as_ref()).unwrap_or(true_detection);
        let density = table.and_then(|table| table.density.as_ref()).unwrap_or(&true_density);
        let key = self.root.child("attacker.pda");
        let scope = self.scope(self.believed, &self.gating);
        Ok(Pda {
            detection: Quantity::one(key.child("detection"), detection, scope, Range::Probability)?,
            density: Quantity::one(key.child("density"), density, scope, Range::NotNegative)?,
        })
    }

    fn start(&self, path: &str, start: &Start) -> Outcome<TrackStart> {
        let key = self.root.child(path);
        let variables = self.row.start_variables();
        let scope = self.scope(self.believed, &variables);
        let mean = Quantity::list(key.child("mean"), &start.mean, self.row.n, scope, Range::Finite)?;
        let error = start
            .error
            .as_ref()
            .map(|error| NoiseFormulas::read(key.child("error"), error, self.row.n, self.truth.constants())?.nominal());
        Ok(TrackStart {
            reads_a_plot: (0..self.row.m).any(|i| mean.function.reads(i)),
            mean,
            spread: self.believed.start(path, start, None)?,
            error: error.transpose()?,
        })
    }

    fn dropping(&self, first: &Start) -> Outcome<Option<Dropping>> {
        let Some(table) = &self.description.attacker.drop else { return Ok(None) };
        let scope = self.scope(self.believed, &self.acting);
        Ok(Some(Dropping {
            when: Quantity::one(self.root.child("attacker.drop.when"), &table.when, scope, Range::Finite)?,
            start: self.start("attacker.drop.start", table.start.as_ref().unwrap_or(first))?,
        }))
    }

    fn categories(&self) -> Outcome<Vec<Quantity>> {
        let mut categories = Vec::new();
        for (i, table) in self.description.categories.iter().enumerate() {
            let key = self.root.child("categories").entry(i);
            let values = &table.values;
            if values.len() < 2 {
                return Err(key.child("values").error("a category needs at least two"));
            }
            for (place, value) in values.iter().enumerate() {
                if values[..place].contains(value) || !Category::reads_back(value) {
                    let cause = format!("{} is there twice, or a table would read it as another value", quoted(value));
                    return Err(key.child("values").error(cause));
                }
            }
            let scope = self.scope(self.truth, &self.acting);
            let key = key.child("probabilities");
            categories.push(Quantity::list(key, &table.probabilities, values.len(), scope, Range::Probability)?);
        }
        Ok(categories)
    }
}
