//! The paper's disturbance observer for one axis: a steady-state Kalman filter on
//!
//! ```text
//! x⁺ = A x + B u + E d,    d⁺ = d,    z = x
//! ```

use nalgebra::{DMatrix, Matrix6x3, Vector3};

use super::kalman::steady_gain;
use super::settings::Variances;
use crate::arm::DiscreteAxis;

#[derive(Clone, Debug)]
pub struct Observer {
    model: DiscreteAxis,
    /// K∞, with rows ordered (x, d).
    pub gain: Matrix6x3<f64>,
    pub state: Vector3<f64>,
    pub disturbance: Vector3<f64>,
}

impl Observer {
    /// `None` if the disturbance is undetectable, which is when E loses rank.
    pub fn new(model: DiscreteAxis, variances: &Variances) -> Option<Self> {
        let singular_values = model.e.singular_values();
        if singular_values.min() < 1e-9 * singular_values.max() {
            return None;
        }
        let mut augmented = DMatrix::identity(6, 6);
        augmented.view_mut((0, 0), (3, 3)).copy_from(&model.a);
        augmented.view_mut((0, 3), (3, 3)).copy_from(&model.e);
        let process = [variances.state, variances.disturbance].concat();
        let gain = steady_gain(&augmented, &DMatrix::identity(3, 6), &process, &variances.measurement)?;
        Some(Self { gain: gain.fixed_view::<6, 3>(0, 0).into(), ..Self::without_disturbance(model) })
    }

    /// Keeps d̂ = 0 and copies each measurement: all it adds is a prediction for when one is missing.
    pub fn without_disturbance(model: DiscreteAxis) -> Self {
        Self { model, gain: Matrix6x3::identity(), state: Vector3::zeros(), disturbance: Vector3::zeros() }
    }

    pub fn predict(&mut self, input: f64) {
        self.state = self.model.a * self.state + self.model.b * input + self.model.e * self.disturbance;
    }

    pub fn correct(&mut self, measurement: &Vector3<f64>) {
        let correction = self.gain * (measurement - self.state);
        self.state += correction.fixed_rows::<3>(0);
        self.disturbance += correction.fixed_rows::<3>(3);
    }
}
