//! The simulated plant alone, for methods that step it, copy it, or plan on it.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::arm::{AMBIENT_PRESSURE, Angles};
use crate::error::{Result, ensure, invalid};
use crate::random::Trial;
use crate::rig::sim::SimRig;
use crate::rig::sim::plant::LANES;
use crate::rig::{Frame, Reading, Rig};
use crate::scenario::Scenario;

/// Copies times steps in one rollout. Their angles take 1.6 GB.
const MAX_ROLLOUT: usize = 100_000_000;
/// Set points may pass their limits by this many bar, which is the rounding of single precision.
const ROUNDING: f64 = 1e-6;
/// The first line of a saved arm. A checksum and JSON follow.
const FORMAT: &str = "softarm arm, version 1\n";
const CHECKSUM: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);

/// A scenario's simulated arm with its pressure loops, sensors and events, and with no controller.
///
/// A clone goes on exactly as the original would, noise included.
///
/// ```
/// let mut arm = softarm::Arm::new(&softarm::Scenario::load("ramp_steps_sines")?, 1);
/// let foreseen = arm.rollout(&[[1.1, 1.5, 1.1]; 100], 100)?;
/// for _ in 0..100 {
///     arm.step([1.1, 1.5, 1.1])?;
/// }
/// assert_eq!(arm.angles().to_array(), foreseen[99]);
/// # Ok::<(), softarm::Error>(())
/// ```
#[derive(Clone)]
pub struct Arm {
    rig: SimRig,
    ceiling: f64,
    reading: Reading,
}

#[derive(Serialize, Deserialize)]
struct Saved {
    rig: SimRig,
    ceiling: f64,
    /// Of the last reading.
    pressures: [f64; 3],
    frames: Vec<(f64, Option<[f64; 2]>)>,
}

impl Arm {
    /// The arm that `bench` starts with for this seed: at rest, with every chamber at the base pressure.
    pub fn new(scenario: &Scenario, seed: u64) -> Self {
        let settings = scenario.settings();
        let mut rig = SimRig::new(settings.sim(), settings.floor_at(0.0), Trial::first(seed));
        Self { reading: rig.read(), rig, ceiling: settings.control.ceiling_bar }
    }

    /// Holds three set points for [`SAMPLE_TIME`](crate::SAMPLE_TIME), and returns what the sensors then report.
    ///
    /// Set points outside 1 bar to `control.ceiling_bar` are refused, and the arm stays as it was. Once it has fallen past
    /// the horizontal, each step gives [`Error::Diverged`](crate::Error::Diverged).
    pub fn step(&mut self, set_points: [f64; 3]) -> Result<Reading> {
        ensure!(self.allows(&set_points), "the set points are {set_points:?}; {}", self.limits());
        self.rig.check()?;
        self.reading = self.rig.step(set_points)?;
        Ok(self.reading.clone())
    }

    /// Steps copies of the arm on all cores, each through its own `steps` of the `set_points`, which hold one copy's
    /// after another's. Returns their true `[α, β]` after each step in the same order, exactly as [`Self::step`] would
    /// give them. A copy that falls past the horizontal has NaN from that step on.
    #[inline]
    pub fn rollout(&self, set_points: &[[f64; 3]], steps: usize) -> Result<Vec<[f64; 2]>> {
        let count = set_points.len();
        ensure!(count.is_multiple_of(steps), "{count} rows of set points make no whole copies of {steps} steps");
        ensure!(count <= MAX_ROLLOUT, "copies times steps is {count}, and the limit is {MAX_ROLLOUT}");
        if let Some(at) = set_points.iter().position(|row| !self.allows(row)) {
            let (copy, step, row) = (at / steps, at % steps, set_points[at]);
            return Err(invalid!("the set points of copy {copy} at step {step} are {row:?}; {}", self.limits()));
        }
        self.rig.check()?;
        let mut angles = vec![[0.0; 2]; count];
        if count > 0 {
            let batch = steps * (count / steps).div_ceil(rayon::current_num_threads()).min(LANES);
            let batches = set_points.par_chunks(batch).zip(angles.par_chunks_mut(batch));
            batches.try_for_each(|(set_points, angles)| self.rig.roll_out(set_points, steps, angles))?;
        }
        Ok(angles)
    }

    fn allows(&self, set_points: &[f64; 3]) -> bool {
        set_points.iter().all(|pressure| (AMBIENT_PRESSURE - ROUNDING..=self.ceiling + ROUNDING).contains(pressure))
    }

    fn limits(&self) -> String {
        format!(
            "each must be an absolute pressure from {AMBIENT_PRESSURE} bar to control.ceiling_bar = {}",
            self.ceiling
        )
    }

    /// What the sensors reported last. It has no frame if the cameras sent none during that step.
    pub fn reading(&self) -> &Reading {
        &self.reading
    }

    /// The true pose of the tip.
    pub fn angles(&self) -> Angles {
        self.rig.angles()
    }

    /// The true `[α̇, β̇]`, in rad/s.
    pub fn rates(&self) -> [f64; 2] {
        self.rig.rates()
    }

    /// The true pressures in the three bellows.
    pub fn pressures(&self) -> [f64; 3] {
        self.rig.bellows_pressures()
    }

    /// Simulated seconds since the start.
    pub fn time(&self) -> f64 {
        self.rig.time()
    }

    /// The whole arm, with its settings and its noise, for [`Self::from_bytes`].
    // Inlined, this pair and its JSON code are compiled only into programs that call them.
    #[inline]
    pub fn to_bytes(&self) -> Vec<u8> {
        let frames = self.reading.frames.iter().map(|frame| (frame.time, frame.angles.map(Angles::to_array))).collect();
        let saved = Saved { rig: self.rig.clone(), ceiling: self.ceiling, pressures: self.reading.pressures, frames };
        // JSON refuses only maps with other keys than text, and there are none.
        let json = serde_json::to_vec(&saved).unwrap_or_default();
        [FORMAT.as_bytes(), &CHECKSUM.checksum(&json).to_le_bytes(), &json].concat()
    }

    /// The arm that [`Self::to_bytes`] saved. Other bytes are refused.
    #[inline]
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let parts = bytes.strip_prefix(FORMAT.as_bytes()).and_then(<[u8]>::split_first_chunk);
        let (checksum, json) = parts.ok_or_else(|| invalid!("this is no saved arm, or one from a later softarm"))?;
        ensure!(u32::from_le_bytes(*checksum) == CHECKSUM.checksum(json), "the saved arm is damaged");
        let Saved { rig, ceiling, pressures, frames } = serde_json::from_slice(json)
            .map_err(|cause| invalid!("the arm was saved after its integration became unstable ({cause})"))?;
        let frames = frames.into_iter().map(|(time, angles)| Frame::new(time, angles.map(Angles::from), Vec::new()));
        Ok(Self { rig, ceiling, reading: Reading::new(pressures, frames.collect()) })
    }

    pub(crate) fn ceiling(&self) -> f64 {
        self.ceiling
    }

    pub(crate) fn simulator(&self) -> &SimRig {
        &self.rig
    }
}

#[cfg(test)]
mod tests;
