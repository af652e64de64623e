use dipf_filters::Warning;

/// How much of a step's action the filter uses.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum ActionStatus {
    Observed,
    Partial,
    /// With the reason, if there was an action but it cannot be used.
    Missing(Option<Warning>),
}
