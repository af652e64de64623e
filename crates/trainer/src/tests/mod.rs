//! Tests of the training step, across all the parts that can be combined.

mod devices;
mod forward;
mod gradients;
mod padding;

use crate::bench::cases::{Case, LIKELIHOODS, PROPOSALS, RESAMPLERS};
use crate::step::optimiser_for;
use dipf_model::{Compute, Model};

impl Case {
    /// The model after one step, which must be finite.
    fn stepped(&self, compute: &Compute) -> Model {
        let mut model = self.model.clone();
        let stage = &self.config.stages[0];
        let mut found = self.differentiate(&model, compute).unwrap();
        assert!(found.apply(&mut model, &mut *optimiser_for(stage), stage, 1e-3).unwrap(), "{:?}", self.config);
        model
    }
}

#[test]
fn every_allowed_combination_takes_a_finite_step_and_the_others_are_refused() {
    let mut taken = 0;
    let mut refused = 0;
    for (proposal, likelihood) in
        PROPOSALS.iter().flat_map(|proposal| LIKELIHOODS.map(|likelihood| (proposal, likelihood)))
    {
        for (resampler, loss) in
            RESAMPLERS.iter().flat_map(|one| ["rmse", "state_nll", "elbo", "individual"].map(|loss| (one, loss)))
        {
            let parts = format!(
                "model={{ hidden = [8], proposal = {proposal}, likelihood = {likelihood}, resampler = {resampler} }}"
            );
            let losses = format!(
                "stages.0.losses={{ rmse = 0.1, {} }}",
                if loss == "rmse" { "".into() } else { format!("{loss} = 1") }
            );
            let is_known = proposal.contains("forward") || proposal.contains("known");
            let is_score = likelihood.contains("score") || likelihood.contains("similarity");
            if loss == "elbo" && is_score || loss == "individual" && is_known {
                assert!(Case::new(&[&parts, &losses]).is_err());
                refused += 1;
            } else {
                Case::new(&[&parts, &losses]).unwrap().stepped(&Compute::cpu());
                taken += 1;
            }
        }
    }
    assert_eq!((taken, refused), (2408, 280));
}

#[test]
fn the_marginal_filter_takes_a_finite_step_with_each_proposal_that_has_a_density() {
    let mut taken = 0;
    for proposal in PROPOSALS {
        match Case::new(&[&format!("model.proposal={proposal}"), "model.resampler.kind=marginal"]) {
            Ok(case) => {
                case.stepped(&Compute::cpu());
                taken += 1;
            }
            Err(refusal) => assert!(refusal.to_string().contains("density under every parent"), "{refusal}"),
        }
    }
    assert!(taken >= 3);
    for proposal in ["flow", "joint"] {
        let proposal = format!("model.proposal={{ kind = '{proposal}', memory = 0 }}");
        Case::new(&[&proposal, "model.resampler.kind=marginal"]).unwrap().stepped(&Compute::cpu());
    }
}

#[test]
fn a_frozen_part_stays_as_it_is_under_every_optimiser() {
    for optimiser in ["adam", "adamw", "rmsprop"] {
        let stage = |freeze: &str| {
            format!(
                "stages=[{{ kind = 'individual', optimiser = '{optimiser}', weight_decay = 0.1, freeze = [{freeze}] }}]"
            )
        };
        let moved = |freeze: &str| -> Vec<bool> {
            let case = Case::new(&[&stage(freeze)]).unwrap();
            case.stepped(&Compute::cpu())
                .weights()
                .iter()
                .zip(case.model.weights())
                .map(|(new, old)| new != old)
                .collect()
        };
        let proposal = moved("'likelihood'");
        let likelihood = moved("'proposal'");
        assert!(proposal.contains(&true) && likelihood.contains(&true));
        assert!(proposal.iter().zip(&likelihood).all(|(one, other)| !(one & other)));
    }
}

#[test]
fn a_step_that_is_not_finite_leaves_the_weights_alone() {
    let case = Case::new(&[]).unwrap();
    let mut model = case.model.clone();
    let stage = &case.config.stages[0];
    let mut found = case.differentiate(&model, &Compute::cpu()).unwrap();
    found.gradient[3] = f32::NAN;
    assert!(!found.apply(&mut model, &mut *optimiser_for(stage), stage, 1e-3).unwrap());
    assert_eq!(model.weights(), case.model.weights());
}
