//! The cards that a scheduler has given this process.
//!
//! Slurm names them in variables that CUDA, ROCm and oneAPI obey, and Vulkan does not. Where it also confines the task,
//! the others are out of sight. Where it does not, its numbers count one maker's cards along the PCI bus.

use burn::tensor::{PciAddress, PciVendor};

/// Each variable, and whose cards it counts.
const VARIABLES: [(&str, PciVendor); 4] = [
    ("CUDA_VISIBLE_DEVICES", PciVendor::Nvidia),
    ("ROCR_VISIBLE_DEVICES", PciVendor::Amd),
    ("HIP_VISIBLE_DEVICES", PciVendor::Amd),
    ("ZE_AFFINITY_MASK", PciVendor::Intel),
];
/// Slurm's own, for a site that has turned those off. The step's is the narrower.
const SLURM_VARIABLES: [&str; 2] = ["SLURM_STEP_GPUS", "SLURM_JOB_GPUS"];

/// An adapter that is not software.
#[derive(Debug, Clone, Copy)]
pub struct Card {
    pub vendor: Option<PciVendor>,
    pub address: Option<PciAddress>,
}

#[derive(Debug)]
pub struct Allotment {
    variable: &'static str,
    value: String,
    vendor: Option<PciVendor>,
}

impl Allotment {
    /// What the `environment` says of the `cards`, if anything.
    pub fn read(environment: impl Fn(&str) -> Option<String>, cards: &[Card]) -> Option<Self> {
        let makers = VARIABLES.into_iter().map(|(variable, vendor)| (variable, Some(vendor)));
        let set = makers.chain(SLURM_VARIABLES.map(|variable| (variable, None)));
        let set = set.filter_map(|(variable, vendor)| Some(Self { variable, value: environment(variable)?, vendor }));
        // Slurm sets every maker's variable alike.
        set.min_by_key(|allotment| !cards.iter().any(|card| allotment.counts(card)))
    }

    fn counts(&self, card: &Card) -> bool {
        self.vendor.is_none() || card.vendor == self.vendor
    }

    /// The places among `cards` of those that were given, or why they cannot be told.
    pub fn pick(&self, cards: &[Card]) -> Result<Vec<usize>, String> {
        let Self { variable, value, .. } = self;
        let refusal = |cause: &str| format!("{variable} is {value:?}, {cause}; unset it to choose a card yourself");
        let names: Vec<&str> = value.split(',').map(str::trim).collect();
        if ["", "-1", "NoDevFiles"].contains(&names[0]) {
            return Err(refusal("which gives this process no card"));
        }
        let mut seen: Vec<usize> = (0..cards.len()).filter(|&i| self.counts(&cards[i])).collect();
        if seen.len() < names.len() {
            let count = seen.len();
            return Err(refusal(&format!(
                "but the graphics drivers show {count} such cards, and a software adapter is not taken in their place; \
                 the card's driver must include its Vulkan library"
            )));
        }
        seen.sort_by_key(|&i| cards[i].address);
        let numbered: Option<Vec<usize>> =
            names.iter().map(|name| seen.get(name.parse::<usize>().ok()?).copied()).collect();
        if seen.len() == names.len() {
            return Ok(numbered.unwrap_or(seen));
        }
        let is_ordered = seen.iter().all(|&i| cards[i].address.is_some())
            && seen.windows(2).all(|pair| cards[pair[0]].vendor == cards[pair[1]].vendor);
        numbered.filter(|_| is_ordered).ok_or_else(|| {
            refusal(&format!("and that does not tell which of the {} cards in sight it means", seen.len()))
        })
    }
}

#[cfg(test)]
mod devices {
    use super::*;

    fn card(vendor: PciVendor, bus: u8) -> Card {
        Card { vendor: Some(vendor), address: format!("0000:{bus:02x}:00.0").parse().ok() }
    }

    fn pick(settings: &[(&str, &str)], cards: &[Card]) -> Option<Result<Vec<usize>, String>> {
        let environment =
            |name: &str| settings.iter().find(|(set, _)| *set == name).map(|(_, value)| value.to_string());
        Allotment::read(environment, cards).map(|allotment| allotment.pick(cards))
    }

    fn node() -> Vec<Card> {
        let nvidia = [0x41, 0x01, 0xc1].map(|bus| card(PciVendor::Nvidia, bus));
        [&[card(PciVendor::Intel, 0)][..], &nvidia].concat()
    }

    #[test]
    #[ignore = "needs the feature `wgpu`"]
    fn tasks_that_see_all_cards_take_one_each() {
        for (number, place) in [("0", 2), ("1", 1), ("2", 3)] {
            let all_makers = VARIABLES.map(|(variable, _)| (variable, number));
            assert_eq!(pick(&all_makers, &node()), Some(Ok(vec![place])));
        }
        assert_eq!(pick(&[("CUDA_VISIBLE_DEVICES", "2,0")], &node()), Some(Ok(vec![3, 2])));
        let amd = [card(PciVendor::Amd, 9), card(PciVendor::Amd, 3)];
        assert_eq!(pick(&[("CUDA_VISIBLE_DEVICES", "1"), ("ROCR_VISIBLE_DEVICES", "1")], &amd), Some(Ok(vec![0])));
        assert_eq!(pick(&[("SLURM_JOB_GPUS", "0,1"), ("SLURM_STEP_GPUS", "0")], &amd), Some(Ok(vec![1])));
        assert_eq!(pick(&[], &node()), None);
    }

    #[test]
    #[ignore = "needs the feature `wgpu`"]
    fn a_confined_task_takes_the_one_card_that_it_sees() {
        for name in ["0", "3", "GPU-8932f937"] {
            assert_eq!(pick(&[("CUDA_VISIBLE_DEVICES", name)], &node()[..2]), Some(Ok(vec![1])));
        }
    }

    #[test]
    #[ignore = "needs the feature `wgpu`"]
    fn a_task_that_cannot_find_its_card_refuses() {
        let refuses = |variable: &str, value: &str, cards: &[Card], cause: &str| {
            let refusal = pick(&[(variable, value)], cards).unwrap().unwrap_err();
            assert!(refusal.contains(variable) && refusal.contains(cause), "{refusal}");
        };
        refuses("CUDA_VISIBLE_DEVICES", "0", &[], "Vulkan library");
        refuses("CUDA_VISIBLE_DEVICES", "0", &node()[..1], "Vulkan library");
        refuses("CUDA_VISIBLE_DEVICES", "", &node(), "no card");
        refuses("CUDA_VISIBLE_DEVICES", "3", &node(), "which of the 3");
        refuses("CUDA_VISIBLE_DEVICES", "GPU-8932f937", &node(), "which of the 3");
        refuses("CUDA_VISIBLE_DEVICES", "0", &[Card { address: None, ..node()[1] }; 2], "which of the 2");
        refuses("SLURM_JOB_GPUS", "0", &node(), "which of the 4");
    }
}
