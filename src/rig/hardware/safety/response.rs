//! What the test pulse finds out about a channel, and the patience that the checks derive from it.

/// Seconds for which a probe exhausts before the transducer counts as stuck, however quick the valve.
const LEAST_PROBE_TIME: f64 = 0.5;
/// A probe aims to lower the pressure by this many noise bands per second.
const PROBE_BANDS_PER_S: f64 = 15.0;
/// Seconds that no check waits longer than.
const LONGEST_WAIT: f64 = 3.0;
/// An open exhaust is taken to pass this share of the rate at which the valve fills, unless the pulse found less.
pub const EXHAUST_SHARE: f64 = 0.15;
pub const LEAST_EXHAUST_SHARE: f64 = 0.001;

/// How one chamber answered the test pulse.
#[derive(Clone, Copy, Debug)]
pub struct Response {
    /// The reading when empty, and the least change that is not noise, in bar.
    pub rest: f64,
    pub band: f64,
    /// The pulse's opening; 1 for a regulator.
    pub opening: f64,
    /// The rise of the reading in bar/s that a full opening would give.
    pub fill_rate: f64,
    /// The fall in bar/s from the pulse's height, with the exhaust wide open.
    pub exhaust_rate: f64,
    /// How fast the chamber fills with its valve told to shut, in bar/s.
    pub creep: f64,
    /// Seconds from a command until the reading follows.
    pub delay: f64,
    /// The least share of the true pressure that the transducer may be showing.
    pub least_scale: f64,
    /// By how many bar a regulator's pressure lies above its set point.
    pub set_point_error: f64,
}

impl Response {
    /// Of a quick and sound channel that fills at `fill_rate`.
    pub fn nominal(band: f64, opening: f64, fill_rate: f64) -> Self {
        Self {
            rest: crate::arm::AMBIENT_PRESSURE,
            band,
            opening,
            fill_rate,
            exhaust_rate: f64::INFINITY,
            creep: 0.0,
            delay: 0.0,
            least_scale: 1.0,
            set_point_error: 0.0,
        }
    }

    pub fn exhaust_share(&self) -> f64 {
        EXHAUST_SHARE.min(self.exhaust_rate / self.fill_rate).max(LEAST_EXHAUST_SHARE)
    }

    /// How far the exhaust is opened to see whether the transducer is alive.
    pub fn probe_opening(&self) -> f64 {
        (PROBE_BANDS_PER_S * self.band / self.exhaust_rate).max(self.opening / 2.0).min(0.5)
    }

    /// Seconds within which a live transducer shows such a probe.
    pub fn probe_time(&self) -> f64 {
        (LEAST_PROBE_TIME + 3.0 * self.band / (self.probe_opening() * self.exhaust_rate)).min(LONGEST_WAIT)
    }

    /// Seconds within which a reading that is far from its set point leaves its noise band, with a factor 2 to spare.
    pub fn time_to_move(&self, is_exhausting: bool) -> f64 {
        let rate = if is_exhausting { self.exhaust_rate } else { self.fill_rate };
        (2.0 * (self.delay + self.band / (self.opening * rate))).min(LONGEST_WAIT)
    }
}
