//! The scenario's `[control]` and `[weights]`. `scenarios/defaults` documents each key.

use garde::Validate;
use serde::{Deserialize, Serialize};

use crate::arm::Hexagon;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SolverKind {
    Fast,
    Clarabel,
}

#[derive(Clone, Debug, Deserialize, Validate)]
#[serde(deny_unknown_fields)]
pub struct ControlSettings {
    #[garde(range(min = 5.0, max = 200.0))]
    pub period_ms: f64,
    #[garde(range(min = 2, max = 400))]
    pub horizon: usize,
    #[garde(skip)]
    pub solver: SolverKind,
    #[garde(range(min = 1, max = 100_000))]
    pub max_iterations: usize,
    #[garde(range(min = 1.0, max = 1.85))]
    pub floor_bar: f64,
    #[garde(range(min = 1.05, max = 1.9))]
    pub ceiling_bar: f64,
    #[garde(dive)]
    pub preview: Ingredients,
}

impl ControlSettings {
    pub fn period(&self) -> f64 {
        self.period_ms / 1e3
    }

    pub fn hexagon(&self) -> Hexagon {
        Hexagon { floor: self.floor_bar, ceiling: self.ceiling_bar }
    }
}

/// The parts of `preview`, each of which can be left out to see what it contributes.
#[derive(Clone, Copy, Debug, Deserialize, Validate)]
#[serde(deny_unknown_fields)]
#[garde(allow_unvalidated)]
pub struct Ingredients {
    pub moving_targets: bool,
    #[garde(range(min = 0.0, max = 200.0))]
    pub smoothing_ms: f64,
    pub delay: bool,
    pub relaxation: bool,
    pub scheduling: bool,
}

/// The cost of one axis, in SI units: Q = diag(angle, rate, pressure), P = terminal·Q, R = input, R_d = input_rate.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, Validate)]
#[serde(deny_unknown_fields)]
pub struct Cost {
    #[garde(range(min = 1e-9, max = 1e9))]
    pub angle: f64,
    #[garde(range(min = 0.0, max = 1e9))]
    pub rate: f64,
    #[garde(range(min = 0.0, max = 1e9))]
    pub pressure: f64,
    #[garde(range(min = 0.0, max = 1e9))]
    pub input: f64,
    #[garde(range(min = 0.0, max = 1e9))]
    pub input_rate: f64,
    #[garde(range(min = 0.0, max = 1e6))]
    pub terminal: f64,
}

/// Variances per step of the Kalman filter, each ordered (angle, rate, Δp).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, Validate)]
#[serde(deny_unknown_fields)]
pub struct Variances {
    #[garde(inner(range(min = 0.0, max = 1e9)))]
    pub state: [f64; 3],
    #[garde(inner(range(min = 1e-18, max = 1e9)))]
    pub disturbance: [f64; 3],
    #[garde(inner(range(min = 1e-18, max = 1e9)))]
    pub measurement: [f64; 3],
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, Validate)]
#[serde(deny_unknown_fields)]
pub struct StandardWeights {
    #[garde(dive)]
    pub cost: Cost,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, Validate)]
#[serde(deny_unknown_fields)]
pub struct IntegralWeights {
    /// The weight on the integral of the angle's error.
    #[garde(range(min = 0.0, max = 1e9))]
    pub integral: f64,
    #[garde(dive)]
    pub cost: Cost,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, Validate)]
#[serde(deny_unknown_fields)]
pub struct ObserverWeights {
    #[garde(dive)]
    pub cost: Cost,
    #[garde(dive)]
    pub variances: Variances,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, Validate)]
#[serde(deny_unknown_fields)]
pub struct Weights {
    #[garde(dive)]
    pub standard: StandardWeights,
    #[garde(dive)]
    pub integral: IntegralWeights,
    #[garde(dive)]
    pub offset_free: ObserverWeights,
    #[garde(dive)]
    pub preview: ObserverWeights,
}
