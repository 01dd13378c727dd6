//! What a fit finds, of each axis and of the recording.

use super::dynamics::{Delays, Dynamics};
use super::estimate::Estimates;
use super::fourier::{Complex, magnitude};
use crate::arm::{ModelError, Noise};
use crate::fit::dataset::Dataset;
use crate::numbers::significant;

pub const BY_REGRESSION: &str = "by the paper's regression";
pub const BY_REPLAY: &str = "by simulation error";

/// The kind of model that the data support.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Structure {
    /// A gain, a lag and a dead time. The inertia does not show.
    Slow,
    /// One bending mode, or several.
    Modes,
    /// None: the axis is taken to be like the other.
    Assumed,
}

/// In rad/bar, from the set point of Δp to the measured angle.
#[derive(Clone, Copy, Debug)]
pub struct ResponsePoint {
    pub hertz: f64,
    pub model: Complex,
    /// `None` where the input had too little power.
    pub measured: Option<Complex>,
    pub standard_error: f64,
    /// On the model's error.
    pub bound: f64,
}

/// What was found of one axis.
#[derive(Clone)]
pub struct AxisFit {
    pub structure: Structure,
    pub model: Dynamics,
    /// The paper's model.
    pub estimates: Estimates,
    /// The same as it is scored: with the delays that it does not absorb taken out of the data.
    pub papers: Dynamics,
    pub response: Vec<ResponsePoint>,
}

/// The models at one base pressure, and the data that they replay.
pub struct Fit {
    pub axes: [AxisFit; 2],
    /// As the dataset has them.
    pub delays: Delays,
    /// The delay of sensing for the controllers, in s. It is longer if the dataset's pose was moved earlier.
    pub latency: f64,
    /// Seconds between the cameras' frames.
    pub frame: f64,
    pub noise: Noise,
    pub dataset: Dataset,
    /// How the paper's model was found.
    pub method: &'static str,
}

/// From the first frequency at which the bound is under half the model's gain, to the last before an octave in which it
/// never is. Zeros if there is none.
fn band(points: &[ResponsePoint]) -> [f64; 2] {
    let holds = |point: &&ResponsePoint| point.measured.is_some() && point.bound < 0.5 * magnitude(point.model);
    let good: Vec<f64> = points.iter().filter(holds).map(|point| point.hertz).collect();
    let stretches =
        good.chunk_by(|low, high| *high <= 2.01 * low).map(|stretch| [stretch[0], stretch[stretch.len() - 1]]);
    stretches.max_by(|a, b| (a[1] / a[0]).total_cmp(&(b[1] / b[0]))).unwrap_or_default()
}

impl AxisFit {
    pub fn error(&self) -> ModelError {
        let points = &self.response;
        ModelError {
            band_hz: band(points).map(|hertz| significant(hertz, 2)),
            frequencies_hz: points.iter().map(|point| significant(point.hertz, 3)).collect(),
            bound_rad_bar: points.iter().map(|point| significant(point.bound.clamp(1e-9, 1e6), 2)).collect(),
        }
    }
}
