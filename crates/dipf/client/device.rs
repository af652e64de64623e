use super::names::choice;
use crate::error::{Error, Result};
use dipf_data::{Observer, Remedy, message};
use dipf_model::{Compute, DeviceKind};
use std::fmt;

/// `cpu`, `ndarray`, `gpu`, or `gpu:N` for the card of that number.
#[derive(Clone, Copy, PartialEq)]
pub enum Device {
    Kind(DeviceKind),
    Card(usize),
}

impl std::str::FromStr for Device {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        match text.strip_prefix("gpu:") {
            Some(card) => {
                card.parse().map(Self::Card).map_err(|_| "expected a card's number from 0, as in gpu:1".into())
            }
            None => choice(text).map(Self::Kind).map_err(|cause| cause.to_string()),
        }
    }
}

impl fmt::Display for Device {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Kind(kind) => serde::Serialize::serialize(kind, out),
            Self::Card(card) => write!(out, "gpu:{card}"),
        }
    }
}

impl Device {
    pub fn open(self, observer: &dyn Observer) -> Result<Compute> {
        if let Some(feature) = self.missing_feature() {
            return Err(Error::Breakdown(message![
                format!("this build has no `{self}` device; "),
                Remedy::Feature(feature)
            ]));
        }
        let compute = match self {
            Self::Kind(kind) => Compute::open(kind)?,
            Self::Card(card) => Compute::gpu(Some(card))?,
        };
        if self != Self::Kind(DeviceKind::Cpu) {
            observer.progress(format!("device: {}", compute.name()));
        }
        Ok(compute)
    }

    fn missing_feature(self) -> Option<&'static str> {
        match self {
            Self::Kind(DeviceKind::Gpu) | Self::Card(_) if !cfg!(feature = "wgpu") => Some("wgpu"),
            Self::Kind(DeviceKind::Ndarray) if !cfg!(feature = "ndarray") => Some("ndarray"),
            _ => None,
        }
    }
}
