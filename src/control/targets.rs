//! The paper's target calculation for one axis: the standstill (x̄, ū) that holds the angle r against d̂.
//!
//! ```text
//! ⎡A − I  B⎤ ⎡x̄⎤   ⎡−E d̂⎤
//! ⎣  H    0⎦ ⎣ū⎦ = ⎣  r ⎦
//! ```

use nalgebra::{Matrix3, Matrix4, Matrix4x3, Vector3, Vector4};

use crate::arm::DiscreteAxis;

/// The solution (x̄, ū) is linear in r and d̂, so the system is inverted once.
#[derive(Clone, Debug)]
pub struct Targets {
    pub per_set_point: Vector4<f64>,
    per_disturbance: Matrix4x3<f64>,
}

impl Targets {
    /// Uses the pseudo-inverse, which is the inverse whenever there is one. `None` for a non-finite model.
    pub fn new(model: &DiscreteAxis) -> Option<Self> {
        let mut system = Matrix4::zeros();
        system.fixed_view_mut::<3, 3>(0, 0).copy_from(&(model.a - Matrix3::identity()));
        system.fixed_view_mut::<3, 1>(0, 3).copy_from(&model.b);
        system[(3, 0)] = 1.0;
        let inverse = system.try_svd(true, true, f64::EPSILON, 1000)?.pseudo_inverse(1e-12).ok()?;
        Some(Self {
            per_set_point: inverse.column(3).into(),
            per_disturbance: -inverse.fixed_columns::<3>(0) * model.e,
        })
    }

    /// (x̄, ū) for r = 0.
    pub fn against(&self, disturbance: &Vector3<f64>) -> Vector4<f64> {
        self.per_disturbance * disturbance
    }
}
