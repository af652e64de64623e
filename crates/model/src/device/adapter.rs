//! Opens a GPU.

use super::allotment::{Allotment, Card};
use super::owner::Owner;
use crate::error::{ModelError, Result};
use burn::backend::Cube;
use burn::tensor::{Device, Tensor};
use burn_cubecl::CubeBackend;
use burn_cubecl::fusion::{BUILTIN_NAMES, remove};
use std::sync::LazyLock;

pub struct Adapter {
    pub device: Device,
    pub name: String,
    pub buffer_limit: u64,
    pub is_software: bool,
}

impl Adapter {
    pub fn open(card: Option<usize>) -> Result<Self> {
        static OWNER: Owner = Owner::nobody();
        OWNER.admit(std::process::id())?;
        if !remove_fusers() {
            return Err(ModelError::Device(
                "this program has already used a GPU with Burn's fused kernels, which give wrong gradients; \
                 open dipf's device first"
                    .into(),
            ));
        }
        let device = match (allotted()?, card) {
            (Some(given), _) => Self::numbered(given, card.unwrap_or(0), "this process was given")?,
            (None, Some(card)) if !adapters().is_empty() => Self::numbered(adapters(), card, "this machine has")?,
            (None, _) => best()?,
        };
        Ok(Self {
            name: Self::name_of(&device),
            buffer_limit: buffer_limit(&device),
            is_software: card_of(&device).is_none(),
            device,
        })
    }

    fn numbered(cards: Vec<Device>, card: usize, whose: &str) -> Result<Device> {
        cards.get(card).cloned().ok_or_else(|| {
            let all: Vec<_> = (0..).zip(&cards).map(|(i, card)| format!("gpu:{i} ({})", Self::name_of(card))).collect();
            ModelError::Device(format!("there is no gpu:{card}; {whose} {}", all.join(", ")))
        })
    }

    fn name_of(device: &Device) -> String {
        match device.identity() {
            Some(adapter) if adapter.physical.is_none() => format!("{}, a software adapter", adapter.name),
            Some(adapter) => adapter.name,
            None => "unnamed".into(),
        }
    }
}

fn adapters() -> Vec<Device> {
    Device::enumerate(burn::tensor::DeviceType::Wgpu).into_vec()
}

fn best() -> Result<Device> {
    // Burn lets a process open the default adapter only once.
    static BEST: LazyLock<std::result::Result<Device, String>> =
        LazyLock::new(|| Device::wgpu_options().init().map_err(|cause| cause.to_string()));
    BEST.clone().map_err(|cause| {
        ModelError::Device(format!(
            "no GPU adapter was found ({cause}); install your card's driver, or on Debian a software one with \
             `apt install mesa-vulkan-drivers libvulkan1`, or use the CPU"
        ))
    })
}

/// `None` for a software adapter.
fn card_of(device: &Device) -> Option<Card> {
    device.identity()?.physical.map(|card| Card { vendor: card.vendor, address: card.pci_address })
}

/// The cards that a scheduler has given this process, if one has spoken.
fn allotted() -> Result<Option<Vec<Device>>> {
    let environment = |name: &str| std::env::var(name).ok();
    if Allotment::read(environment, &[]).is_none() {
        return Ok(None);
    }
    let (cards, devices): (Vec<Card>, Vec<Device>) =
        adapters().into_iter().filter_map(|device| Some((card_of(&device)?, device))).unzip();
    let places = Allotment::read(environment, &cards).map(|allotment| allotment.pick(&cards));
    let places = places.transpose().map_err(ModelError::Device)?;
    Ok(places.map(|places| places.into_iter().map(|place| devices[place].clone()).collect()))
}

/// The most bytes that one tensor may have. Only a tensor leads to the device's limits.
fn buffer_limit(device: &Device) -> u64 {
    let probe = Tensor::<1>::empty([1], device).try_into_primitive::<Cube>();
    probe.map_or(u64::MAX, |probe| {
        probe.client.clone().resolve_tensor_float::<CubeBackend>(probe).client.properties().memory.max_page_size
    })
}

/// Takes out Burn's fusers, and says whether that was in time: they are fixed at the first operation on a GPU.
///
/// In Burn 0.22.1, `Reduce` gives the transformer a wrong gradient. `ElementWise` gives the linear parts a wrong
/// gradient and the kernel loss a wrong value.
fn remove_fusers() -> bool {
    static ARE_GONE: LazyLock<bool> = LazyLock::new(|| BUILTIN_NAMES.iter().all(|name| remove(name).is_ok()));
    *ARE_GONE
}
