//! Reads a run's table, as its system or the checkpoint that it goes on from would.

use crate::config::Config;
use crate::error::{Result, ensure};
use dipf_data::{
    Category, ColumnNames, Dataset, GapAsInput, Glitches, Layout, Message, Remedy, Schema, Setting, Signal, Table,
    message,
};
use dipf_filters::Spec;
use dipf_model::Model;

/// What a filter reads.
const SEEN: [Signal; 3] = [Signal::State, Signal::Input, Signal::Action];

/// An action that the system lacks is a category if it has no more values than this.
const FEW_VALUES: usize = 16;

/// So many actions that are numbers may well be a profile.
const MANY_ACTIONS: usize = 16;

pub struct Reading {
    pub data: Dataset,
    pub notes: Vec<Message>,
    /// What the columns and the rows were taken for.
    pub understanding: String,
    /// The names and marks for a checkpoint to remember.
    pub given_names: ColumnNames,
    /// What the header calls the columns in use.
    pub found_names: ColumnNames,
}

/// The table is held against the `rough` system if there is one, and else against the `system`.
pub fn read(
    table: &Table,
    config: &Config,
    system: Option<&Spec>,
    rough: Option<&Spec>,
    earlier: Option<&Model>,
) -> Result<Reading> {
    if let Some(rough) = rough.filter(|_| earlier.is_none())
        && let Some((table, schema)) = for_tracker(table, rough)?
    {
        return read_as(&table, config, Some(schema), None);
    }
    // The usual time step is the table's own, or its system's.
    let mut schema = earlier.map(|model| model.schema().with_time_step_of(None));
    if let Some(system) = rough.or(system).map(Schema::of_system)
        && has_columns_of(table.rows(schema.as_ref())?.layout(), system.layout())
    {
        schema = Some(match schema {
            Some(schema) => schema.with_time_step_of(Some(&system)),
            None => system,
        });
    }
    read_as(table, config, schema, earlier)
}

/// The table and its schema, if it has the `system`'s columns. Further actions are categories, if they have few values.
fn for_tracker(table: &Table, system: &Spec) -> Result<Option<(Table, Schema)>> {
    let schema = Schema::of_system(system).of_tracker();
    let reader = table.rows(None)?;
    let layout = reader.layout();
    if has_columns_of(layout, schema.layout()) {
        return Ok(Some((table.clone(), schema)));
    }
    if layout.bins().is_some() {
        return Ok(None);
    }
    let numbers = schema.layout().numbers();
    let width = layout.width(Signal::Action);
    let called = reader.column_names().labels(Signal::Action, width);
    let unmarked: Vec<usize> = (0..width).filter(|&i| layout.category(i).is_none()).collect();
    let has_others = SEEN[..2].iter().all(|&signal| layout.columns(signal) == schema.layout().columns(signal));
    let Some(further) = unmarked.get(numbers..).filter(|_| has_others) else { return Ok(None) };
    let mut names = table.names().clone();
    names.categories.extend(further.iter().map(|&i| called[i].clone()));
    let marked = table.clone().named(names);
    // What else is wrong with it shows when it is read as it is.
    let Ok(data) = marked.bind(None) else { return Ok(None) };
    let categories = data.categories_in_use();
    let has_few = |category: &Category| !further.contains(&category.column) || category.labels.len() <= FEW_VALUES;
    Ok(categories.iter().all(has_few).then(|| (marked, schema.with_categories(&categories))))
}

fn read_as(table: &Table, config: &Config, schema: Option<Schema>, earlier: Option<&Model>) -> Result<Reading> {
    let complete: &[Signal] = if config.data.hide_state { &[Signal::Input] } else { &[Signal::State, Signal::Input] };
    let schema = schema.map(|schema| if config.data.hide_state { schema.reading(&SEEN[1..]) } else { schema });
    let mut reader = table.rows(schema.as_ref())?.requiring(complete);
    if reader.layout().width(Signal::Action) == 0 {
        let cause = message!["there is no action column; call it `a_0`, or pass ", Remedy::column("a", "NAME")];
        return Err(reader.error(cause).into());
    }
    let data = reader.training_set(gap_as_input(config, earlier))?;
    Ok(Reading {
        data,
        notes: reader.notes(),
        understanding: reader.understanding(),
        given_names: reader.given_names(),
        found_names: reader.column_names(),
    })
}

fn gap_as_input(config: &Config, earlier: Option<&Model>) -> GapAsInput {
    match earlier.map(|model| model.layout().time_step()) {
        Some(Some(step)) if step.is_input => GapAsInput::Always { usual: step.usual },
        None if config.data.gaps && !config.model.abilities().pinned => GapAsInput::IfUneven,
        _ => GapAsInput::Never,
    }
}

/// Refuses data in which the attacker never acts.
pub fn check_actions(data: &Dataset, name: &str) -> Result<()> {
    let has_action = data.series().iter().flat_map(|series| series.values(Signal::Action)).any(|value| !value.is_nan());
    ensure(has_action, format!("{name}: every action is missing, so there is nothing for a filter to learn from"))
}

/// Suggests the mark of a profile, if many actions have one name and a number, and no mark.
pub fn profile_advice(layout: &Layout, names: &ColumnNames) -> Option<Message> {
    fn stem(name: &str) -> &str {
        name.trim_end_matches(|letter: char| letter.is_ascii_digit())
    }
    let numbers: Vec<&str> = (0..names.a.len()).filter(|&i| layout.is_number(i)).map(|i| stem(&names.a[i])).collect();
    let longest = numbers.chunk_by(|one, next| one == next).max_by_key(|run| run.len())?;
    (layout.bins().is_none() && longest.len() >= MANY_ACTIONS).then(|| {
        let found =
            format!("{} actions are taken as unrelated numbers; if they are ordered bins, pass ", longest.len());
        message![found, Setting::Profile.to(format!("{}*", longest[0]))]
    })
}

/// Takes the wild values out of `data`, and groups its copies. It says what it found.
pub fn screen(data: &mut Dataset, name: &str, names: &ColumnNames) -> Vec<String> {
    let glitches = Glitches::screen(data, &[Signal::State, Signal::Estimate, Signal::Action], name, names);
    let copies = data.group_copies().map(|found| format!("{name}: {found}. Each stays on one side of every split"));
    glitches.into_iter().chain(copies).collect()
}

/// Whether a `table` has the columns that a `system` makes.
fn has_columns_of(table: &Layout, system: &Layout) -> bool {
    table.categories().is_empty()
        && table.bins().is_none()
        && SEEN.into_iter().all(|signal| table.columns(signal) == system.columns(signal))
}

/// Says why the `system`'s filters cannot run on data with this `layout`, if they cannot.
pub fn misfit(layout: &Layout, system: &Spec, config: &Config) -> Option<String> {
    let expected = Layout::of_system(system);
    if layout.bins().is_some() {
        return Some("no system has a profile or images for its action".into());
    }
    if layout.categories() != expected.categories() {
        return Some("its categories are not the system's".into());
    }
    if system.attacker.custom().is_some() && config.model.abilities().forward {
        return Some("the system's attacker is more than a filter on y".into());
    }
    let read = if config.model.abilities().forward { &SEEN[1..] } else { &SEEN[..] };
    read.iter().find_map(|&signal| layout.check_width(signal, expected.width(signal), &system.name).err())
}

/// Says why no tracker on the `system` can be learned from `data`, if none can.
pub fn tracker_misfit(data: &Dataset, system: &Spec) -> Option<String> {
    let expected = Layout::of_system(system);
    let layout = data.layout();
    if layout.bins().is_some() {
        return Some("a tracker reads neither a profile nor images".into());
    }
    if layout.numbers() != expected.numbers() {
        let (found, name, needed) = (layout.numbers(), &system.name, expected.numbers());
        return Some(format!("it has {found} `a_` column(s) besides categories, but {name} needs {needed}"));
    }
    let labels = (layout.width(Signal::Estimate) > 0).then_some(&Signal::Estimate);
    let mut widths = SEEN[..2].iter().chain(labels);
    if let Some(cause) =
        widths.find_map(|&signal| layout.check_width(signal, expected.width(signal), &system.name).err())
    {
        return Some(cause);
    }
    let counts = data.label_counts();
    let is_in_order = expected.width(Signal::State) == counts.len();
    let misplaced =
        |(i, column): (usize, Option<usize>)| Some((i, column.filter(|&column| column != i && counts[i] > 0)?));
    let (i, column) = data.counterparts().into_iter().enumerate().filter(|_| is_in_order).find_map(misplaced)?;
    Some(format!(
        "`xhat_{i}` follows `x_{column}`; give each label its component's number, with empty columns for those between"
    ))
}
