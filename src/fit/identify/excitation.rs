//! The open-loop input of identification. It knows nothing of the arm, so it first feels out how far it may go.
//!
//! 1. On each axis a pressure difference grows slowly from nearly nothing, until the arm has bent by a set angle.
//! 2. Sines of 0.5 to 5 Hz, equally long. Each swells, and is cut back whenever the arm swings far, as at resonance.
//! 3. Random steps, scaled by the probe so that even an undamped arm stays within the limit.
//! 4. Sines of other frequencies and further steps, which are held back from the fit.
//! 5. Random binary noise, which reaches the higher modes up to 22 Hz.
//!
//! An arm that is slow to come back from the probe gets longer steps, and steps alone are held back.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use nalgebra::Vector2;

use crate::arm::Differences;
use crate::control::{Controller, Observation};
use crate::fit::dataset::Use;
use crate::random::Stream;

const SETTLE_TIME: f64 = 1.0;
const PROBE_TIME: f64 = 4.5;
const RETURN_TIME: f64 = 1.0;
const SINE_TIME: f64 = 3.0;
const NOISE_TIME: f64 = 16.0;
const FREQUENCIES: [f64; 10] = [0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0];
const HELD_BACK_FREQUENCIES: [f64; 3] = [0.8, 1.7, 3.2];

/// When the probe ends.
const PROBED: f64 = SETTLE_TIME + 2.0 * (PROBE_TIME + RETURN_TIME);
/// The share of the limit on tilt at which the probe stops, and sines and noise are cut back.
const FAR: f64 = 0.4;
/// The arm is back from the probe once it has this share of its largest bend left, and slow if that takes so many seconds.
const BACK: f64 = 0.4;
const SLOW_RETURN: f64 = 1.0;
const LONGEST_STEP: f64 = 6.0;
/// The size of the noise, relative to the input that reached the probe's angle.
const NOISE_SIZE: f64 = 0.35;

/// How long the phases after the probe last.
#[derive(Clone, Copy)]
pub struct Schedule {
    step_time: f64,
    /// Steps that are fitted, and half as many that are held back.
    steps: f64,
    held_back_sines: f64,
}

impl Schedule {
    pub const QUICK: Self = Self { step_time: 0.8, steps: 20.0, held_back_sines: HELD_BACK_FREQUENCIES.len() as f64 };

    /// For an arm that came back from the probe in so many seconds.
    fn new(return_time: f64) -> Self {
        let slow = Self { step_time: (2.0 * return_time).ceil().min(LONGEST_STEP), steps: 12.0, held_back_sines: 0.0 };
        if return_time < SLOW_RETURN { Self::QUICK } else { slow }
    }

    /// When the sines, the steps, the held-back sines, the held-back steps and the noise begin.
    fn starts(&self) -> [f64; 5] {
        let steps = PROBED + SINE_TIME * FREQUENCIES.len() as f64;
        let held_back = steps + self.steps * self.step_time;
        let held_back_steps = held_back + SINE_TIME * self.held_back_sines;
        [PROBED, steps, held_back, held_back_steps, held_back_steps + self.steps / 2.0 * self.step_time]
    }

    pub fn noise_start(&self) -> f64 {
        self.starts()[4]
    }

    pub fn end(&self) -> f64 {
        self.noise_start() + NOISE_TIME
    }

    /// When each of the held steps ends.
    pub fn step_ends(self) -> impl Iterator<Item = f64> {
        let [_, fitted, _, held_back, _] = self.starts();
        let ends = move |start: f64, steps: f64| (1..=steps as u32).map(move |n| start + f64::from(n) * self.step_time);
        ends(fitted, self.steps).chain(ends(held_back, self.steps / 2.0))
    }

    /// What each span of time is for.
    pub fn phases(&self) -> [(Range<f64>, Use); 4] {
        let [sines, steps, held_back, _, noise] = self.starts();
        [
            (sines..steps, Use::Arm),
            (steps..held_back, Use::Pressure),
            (held_back..noise, Use::HeldBack),
            (noise..self.end(), Use::Noise),
        ]
    }
}

/// How α answers its probe.
#[derive(Default)]
struct Answer {
    peak: f64,
    /// Seconds from the end of the push until the arm was back.
    return_time: f64,
    is_back: bool,
    /// The integrals of the angle and of the input, whose ratio is the static gain however slow the arm is.
    angle: f64,
    input: f64,
}

pub struct Excitation {
    max_tilt: f64,
    random: Stream,
    /// Set when the probe ends.
    schedule: Arc<OnceLock<Schedule>>,
    answer: Answer,
    time: f64,
    rest: Vector2<f64>,
    deflection: Vector2<f64>,
    /// The input at which each axis reached the probe's angle, or the largest tried.
    reach: Vector2<f64>,
    probed: [bool; 2],
    amplitudes: Vector2<f64>,
    phases: Vector2<f64>,
    /// The step's level relative to `reach`, and the time at which it ends.
    level: (Vector2<f64>, f64),
}

impl Excitation {
    pub fn new(max_tilt: f64, random: Stream, schedule: Arc<OnceLock<Schedule>>) -> Self {
        let zero = Vector2::zeros();
        let (rest, deflection, reach, amplitudes, phases) = (zero, zero, zero, zero, zero);
        Self {
            max_tilt,
            random,
            schedule,
            answer: Answer::default(),
            time: 0.0,
            rest,
            deflection,
            reach,
            probed: [false; 2],
            amplitudes,
            phases,
            level: (zero, 0.0),
        }
    }

    fn probe(&mut self, period: f64, width: f64) -> Vector2<f64> {
        let elapsed = self.time - SETTLE_TIME;
        let axis = usize::from(elapsed >= PROBE_TIME + RETURN_TIME);
        let elapsed = elapsed - axis as f64 * (PROBE_TIME + RETURN_TIME);
        // What is left of a slow α's bend must not end β's probe.
        let is_far = self.deflection[axis].abs() > FAR * self.max_tilt
            || (self.deflection.norm() > FAR * self.max_tilt && (axis == 0 || self.answer.is_back));
        self.probed[axis] |= is_far || elapsed > PROBE_TIME;
        let input = &mut self.amplitudes[axis];
        if self.probed[axis] {
            *input *= 0.9;
        } else {
            // Exponential growth overshoots by the same small share on a soft arm and on a stiff one.
            *input = 0.7 * width * (1.2 * (elapsed - PROBE_TIME)).exp();
            self.reach[axis] = *input;
        }
        self.amplitudes[1 - axis] *= 0.9;

        let (answer, bend) = (&mut self.answer, self.deflection.x.abs());
        answer.peak = answer.peak.max(bend);
        answer.angle += self.deflection.x * period;
        answer.input += self.amplitudes.x * period;
        answer.is_back |= self.probed[0] && bend < BACK * answer.peak;
        answer.return_time += if self.probed[0] && !answer.is_back { period } else { 0.0 };
        self.amplitudes
    }

    /// Chooses the schedule, once. A slow arm trailed its probe, which therefore grew too far.
    fn plan(&mut self) -> Schedule {
        *self.schedule.get_or_init(|| {
            let Answer { return_time, angle, input, .. } = self.answer;
            if return_time >= SLOW_RETURN {
                self.reach = self.reach.map(|reach| reach.min(FAR * self.max_tilt * input / angle.abs()));
            }
            Schedule::new(return_time)
        })
    }

    /// α climbs through the frequencies while β descends, so that the two are unrelated.
    fn sines(&mut self, frequencies: &[f64], elapsed: f64, period: f64, width: f64) -> Vector2<f64> {
        let index = ((elapsed / SINE_TIME) as usize).min(frequencies.len() - 1);
        let is_new = elapsed - index as f64 * SINE_TIME < period;
        for (axis, frequency) in
            [frequencies[index], frequencies[frequencies.len() - 1 - index]].into_iter().enumerate()
        {
            let (amplitude, reach) = (&mut self.amplitudes[axis], self.reach[axis]);
            if is_new {
                *amplitude = 0.25 * reach;
            } else if self.deflection[axis].abs() > FAR * self.max_tilt {
                *amplitude *= (-6.0 * period).exp();
            } else {
                *amplitude = (*amplitude + 0.7 * reach * period).clamp(0.0, 0.6 * width);
            }
            self.phases[axis] += TAU * frequency * period;
        }
        self.amplitudes.component_mul(&self.phases.map(f64::sin))
    }

    fn steps(&mut self, step_time: f64) -> Vector2<f64> {
        if self.time >= self.level.1 {
            let wanted = Vector2::from_fn(|_, _| self.random.within(1.2)).cap_magnitude(1.2);
            self.level = (self.level.0 + (wanted - self.level.0).cap_magnitude(0.9), self.time + step_time - 1e-6);
        }
        self.level.0.component_mul(&self.reach)
    }

    /// The last step fades beneath it.
    fn noise(&mut self, period: f64) -> Vector2<f64> {
        self.level.0 *= (-2.0 * period).exp();
        for axis in 0..2 {
            let growth = if self.deflection[axis].abs() > FAR * self.max_tilt { -6.0 } else { 2.0 };
            let largest = NOISE_SIZE * self.reach[axis];
            self.amplitudes[axis] = (self.amplitudes[axis] * (growth * period).exp()).clamp(0.05 * largest, largest);
        }
        let signs = Vector2::from_fn(|_, _| self.random.within(1.0).signum());
        self.level.0.component_mul(&self.reach) + self.amplitudes.component_mul(&signs)
    }
}

impl Controller for Excitation {
    fn step(&mut self, observation: &Observation) -> Differences {
        let (time, period, width) = (self.time, observation.period, observation.hexagon.width());
        if let Some(state) = observation.state {
            let angles = Vector2::from(state.angles.to_array());
            if time < SETTLE_TIME {
                self.rest = angles;
            }
            self.deflection = angles - self.rest;
        }
        let schedule = if time < PROBED { Schedule::QUICK } else { self.plan() };
        let starts = schedule.starts();
        let input = match starts.partition_point(|start| *start <= time) {
            0 if time < SETTLE_TIME => Vector2::zeros(),
            0 => self.probe(period, width),
            1 => self.sines(&FREQUENCIES, time - starts[0], period, width),
            3 => self.sines(&HELD_BACK_FREQUENCIES, time - starts[2], period, width),
            2 | 4 => self.steps(schedule.step_time),
            _ => self.noise(period),
        };
        self.time += period;
        [input.x, input.y].into()
    }
}
