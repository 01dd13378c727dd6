//! RK4 steps of one plant, or of several at once. Nothing is fused or reordered, so both ways and every instruction
//! set give the same bits.

use multiversion::multiversion;

use super::equations::{Inputs, States, pair};
use super::{DIRECTION, Loads, Parameters, Plant, SIZE, VELOCITY};
use crate::rig::sim::lanes::Lanes;

/// Plants that are stepped at once.
pub const LANES: usize = 8;

/// Each stage's share of the step, and its weight.
const STAGES: [(f64, f64); 4] = [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)];

impl Plant {
    pub fn advance(&mut self, loads: &Loads, step: f64) {
        let mut state = self.lane();
        step_one(&self.parameters, &mut state, std::array::from_ref(loads), step);
        self.state = state.map(|[entry]| entry).into();
    }

    /// Steps the `plant` of each of up to [`LANES`] `owners`. They share their parameters, leaks and payload.
    pub fn advance_together<T>(
        owners: &mut [T],
        plant: impl Fn(&mut T) -> &mut Self,
        loads: &[Loads; LANES],
        step: f64,
    ) {
        // Spare lanes repeat the first plant.
        let first = plant(&mut owners[0]).state;
        let mut states: States<LANES> = std::array::from_fn(|entry| [first[entry]; LANES]);
        for (lane, owner) in (0..LANES).zip(owners.iter_mut()).skip(1) {
            states.iter_mut().zip(plant(owner).state.as_slice()).for_each(|(lanes, entry)| lanes[lane] = *entry);
        }
        step_several(&plant(&mut owners[0]).parameters, &mut states, loads, step);
        for (lane, owner) in (0..LANES).zip(owners) {
            plant(owner).state.as_mut_slice().iter_mut().zip(&states).for_each(|(entry, lanes)| *entry = lanes[lane]);
        }
    }

    #[inline(always)]
    pub(super) fn lane(&self) -> States<1> {
        std::array::from_fn(|entry| [self.state[entry]])
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn step_one(parameters: &Parameters, state: &mut States<1>, loads: &[Loads; 1], step: f64) {
    runge_kutta(parameters, state, loads, step);
}

// Its three versions take a fifth of the time that the crate is optimised for. Being generic, with inlined callers, it
// is compiled only into programs that roll out.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn step_several<const N: usize>(parameters: &Parameters, states: &mut States<N>, loads: &[Loads; N], step: f64) {
    runge_kutta(parameters, states, loads, step);
}

#[inline(always)]
fn runge_kutta<const N: usize>(parameters: &Parameters, state: &mut States<N>, loads: &[Loads; N], step: f64) {
    let inputs = Inputs::new(loads);
    let [mut rates, mut sum] = [[[0.0; N]; SIZE]; 2];
    for (reach, weight) in STAGES {
        rates = parameters.rates(&plus(state, reach * step, &rates), &inputs);
        sum = plus(&sum, weight, &rates);
    }
    *state = plus(state, step / 6.0, &sum);

    // The direction gets unit length again, and the velocity lies across it.
    let length = dot(state, DIRECTION, DIRECTION).root();
    for axis in 0..3 {
        Lanes(state[DIRECTION + axis]) = Lanes(state[DIRECTION + axis]) / length;
    }
    let outward = dot(state, DIRECTION, VELOCITY);
    for axis in 0..3 {
        Lanes(state[VELOCITY + axis]) = Lanes(state[VELOCITY + axis]) - Lanes(state[DIRECTION + axis]) * outward;
    }
}

/// Of the two vectors in space that start at these entries.
#[inline(always)]
fn dot<const N: usize>(state: &States<N>, a: usize, b: usize) -> Lanes<N> {
    pair(state, a).dot(pair(state, b)) + Lanes(state[a + 2]) * Lanes(state[b + 2])
}

/// a + factor · b
#[inline(always)]
fn plus<const N: usize>(a: &States<N>, factor: f64, b: &States<N>) -> States<N> {
    let mut sum = *a;
    for (sum, b) in sum.as_flattened_mut().iter_mut().zip(b.as_flattened()) {
        *sum += factor * b;
    }
    sum
}
