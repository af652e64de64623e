//! Keeps a glitch in a log, such as the 99999 that a recorder writes for a fault, from a learned filter.
//!
//! A value is wild if it has jumped from the last sound one by far more than all that training showed. A track that is
//! lost drifts off step by step, and so gets through. So does a real jump, one step late, once a second value confirms it.

use super::metadata::Metadata;
use crate::scaling::Unfit;
use dipf_data::statistics::rounded;
use dipf_data::{Series, Signal};
use dipf_filters::{Estimate, FilterError, Images, Snapshot, Visible, Warning};

/// What one column has shown so far.
#[derive(Clone, Copy, Default)]
struct Past {
    /// The last sound value. An action's is its offset in scales.
    sound: f64,
    /// The wild value after that, if there was one: as the log has it, and as `sound` would.
    wild: Option<[f64; 2]>,
}

impl Past {
    /// NaN stands for no wild value.
    fn flat(self) -> [f64; 3] {
        let [value, offset] = self.wild.unwrap_or([f64::NAN; 2]);
        [self.sound, value, offset]
    }

    fn of_flat(&[sound, value, offset]: &[f64; 3]) -> Self {
        Self { sound, wild: (!value.is_nan()).then_some([value, offset]) }
    }

    /// Whether `value` is wild. `is_far` compares an earlier one with its `offset`.
    fn rejects(&mut self, value: f64, offset: f64, is_far: impl Fn(f64) -> bool) -> bool {
        // A code for a fault repeats exactly, and a measurement does not.
        let is_confirmed = self.wild.is_some_and(|[before, offset]| before != value && !is_far(offset));
        let is_wild = is_far(self.sound) && !is_confirmed;
        *self =
            if is_wild { Self { wild: Some([value, offset]), ..*self } } else { Self { sound: offset, wild: None } };
        is_wild
    }
}

/// A value that was left out.
pub(super) struct Glitch {
    explanation: String,
    is_action: bool,
}

impl Glitch {
    pub fn report(self, estimate: &mut Estimate) {
        estimate.warning = Some(Warning::WildValue);
        estimate.explanation = Some(self.explanation);
        // The rest of the action may have one, but the zero of a step without any would pass for a good fit.
        estimate.log_likelihood.take_if(|term| self.is_action && *term == 0.0);
    }
}

/// The screen of one series.
pub(super) struct Screen<'a> {
    metadata: &'a Metadata,
    states: Vec<Past>,
    actions: Vec<Past>,
    previous: Vec<f64>,
    raw: Vec<f64>,
    steps: usize,
}

impl<'a> Screen<'a> {
    pub fn new(metadata: &'a Metadata) -> Self {
        let actions = vec![Past::default(); metadata.scaling.action.len()];
        Self { metadata, states: Vec::new(), actions, previous: Vec::new(), raw: Vec::new(), steps: 0 }
    }

    /// The x of the step before, as it was passed on.
    pub fn previous(&self) -> &[f64] {
        &self.previous
    }

    pub fn steps(&self) -> usize {
        self.steps
    }

    pub fn snapshot(&self) -> Snapshot {
        let mut snapshot = Snapshot::after(self.steps);
        snapshot.put("previous_state", &self.previous);
        let pasts: Vec<f64> = self.states.iter().chain(&self.actions).copied().flat_map(Past::flat).collect();
        snapshot.put("screen", &pasts);
        snapshot
    }

    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<(), FilterError> {
        self.steps = snapshot.steps();
        self.previous = snapshot.get("previous_state")?;
        let width = self.metadata.layout.width(Signal::State);
        if self.steps > 0 && width > 0 {
            FilterError::check_width("x", &self.previous, width)?;
        }
        let mut pasts = vec![[0.0; 3]; self.previous.len() + self.actions.len()];
        snapshot.fill("screen", pasts.as_flattened_mut())?;
        self.states = pasts.iter().map(Past::of_flat).collect();
        self.actions = self.states.split_off(self.previous.len());
        Ok(())
    }

    /// Takes the next row. A wild x becomes what the step before foretold, and a wild action becomes missing.
    pub fn step(
        &mut self,
        state: &mut [f64],
        input: &[f64],
        action: &mut [f64],
        images: Option<&Images>,
    ) -> Option<Glitch> {
        if self.steps == 0 {
            self.previous = state.to_vec();
            self.states = state.iter().map(|&sound| Past { sound, wild: None }).collect();
        }
        self.steps += 1;
        self.gather(state, input);
        let of_state = self.screen_state(state);
        if of_state.is_some() {
            self.gather(state, input);
        }
        let of_action = [self.screen_action(action), self.screen_bins(action, images)].into_iter().flatten().next();
        state.clone_into(&mut self.previous);
        match (of_state, of_action) {
            (Some(first), Some(second)) => Some(Glitch { explanation: format!("{first}; {second}"), is_action: true }),
            (Some(explanation), None) => Some(Glitch { explanation, is_action: false }),
            (None, of_action) => of_action.map(|explanation| Glitch { explanation, is_action: true }),
        }
    }

    fn gather(&mut self, state: &[f64], input: &[f64]) {
        self.metadata.scaling.gather_row(&self.previous, state, input, self.steps, &mut self.raw);
    }

    fn screen_state(&mut self, state: &mut [f64]) -> Option<String> {
        let profile = self.metadata.profile.as_ref()?;
        let mut explanation = None;
        for (i, (value, past)) in state.iter_mut().zip(&mut self.states).enumerate() {
            let seen = *value;
            if past.rejects(seen, seen, |earlier| profile.is_wild_state(i, earlier, seen)) {
                *value = self.metadata.scaling.motion.guess(&self.raw, i).unwrap_or(past.sound);
                explanation.get_or_insert_with(|| {
                    format!("`x_{i}` is {seen:?}, which is taken for a glitch and replaced by {}", rounded(*value))
                });
            }
        }
        explanation
    }

    fn screen_bins(&self, action: &mut [f64], images: Option<&Images>) -> Option<String> {
        let scaling = self.metadata.scaling.bins.as_ref()?;
        let explanation = match scaling.scaled(&scaling.bins.values(action, images)).err()? {
            Unfit::Missing => None,
            Unfit::Partial => Some("so many neighbouring bins are missing that a peak could hide there".to_owned()),
            Unfit::Wild(value) => Some(format!("a bin holds {value:?}, which is far beyond all that training showed")),
        };
        action[scaling.bins.columns.clone()].fill(f64::NAN);
        explanation.map(|cause| format!("{cause}, so the step's bins count as missing"))
    }

    fn screen_action(&mut self, action: &mut [f64]) -> Option<String> {
        let Metadata { scaling, layout, .. } = self.metadata;
        let numbers = action.iter_mut().enumerate().filter(|(column, _)| layout.is_number(*column));
        let mut explanation = None;
        for (i, ((column, value), past)) in numbers.zip(&mut self.actions).enumerate() {
            let Some(offset) = scaling.action_offset(i, *value, &self.raw) else { continue };
            // An attacker that picks a lost track up again jumps too, but back to where its actions usually are.
            let is_far = |earlier: f64| (offset - earlier).abs().min(offset.abs()) > scaling.largest_jump(i);
            if past.rejects(*value, offset, is_far) {
                let seen = std::mem::replace(value, f64::NAN);
                explanation.get_or_insert_with(|| {
                    format!("`a_{column}` is {seen:?}, which is taken for a glitch and counts as missing")
                });
            }
        }
        explanation
    }
}

/// A whole series after its screen.
pub(super) struct Screened {
    series: Series,
    /// Each with its row.
    pub glitches: Vec<(usize, Glitch)>,
    images: Option<Images>,
}

impl Screened {
    pub fn visible(&self) -> Visible<'_> {
        self.series.visible().with_images(self.images.as_ref())
    }

    pub fn of(metadata: &Metadata, seen: Visible) -> Self {
        let mut screen = Screen::new(metadata);
        let mut screened =
            Self { series: Series::new(seen.name()), glitches: Vec::new(), images: seen.images().cloned() };
        for index in 0..seen.steps() {
            let mut state = seen.state(index).to_vec();
            let mut action = seen.action(index).to_vec();
            let glitch = screen.step(&mut state, seen.input(index), &mut action, seen.images());
            screened.glitches.extend(glitch.map(|glitch| (index, glitch)));
            screened.series.push(|signal| match signal {
                Signal::State => &state,
                Signal::Input => seen.input(index),
                Signal::Action => &action,
                _ => &[],
            });
        }
        screened
    }
}
