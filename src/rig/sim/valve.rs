//! Air flow through an orifice, after ISO 6358: choked below the critical pressure ratio, subsonic above it.

use super::settings::{SimSettings, ValveSettings};
use crate::arm::AMBIENT_PRESSURE;

/// Above this ratio the flow is taken as laminar, which removes the ellipse's infinite slope at equal pressures.
const LAMINAR_RATIO: f64 = 0.99;
const CUBIC_METRES_PER_LITRE: f64 = 1e-3;

#[derive(Clone, Copy, Debug)]
pub struct Valve {
    pub settings: ValveSettings,
    nonlinear: bool,
}

impl Valve {
    pub fn new(settings: &SimSettings) -> Self {
        Self { settings: settings.valves, nonlinear: settings.effects.nonlinear_flow }
    }

    /// Air into a chamber, in bar·m³/s, at an opening from −1 (exhaust) to 1 (fill).
    pub fn inflow(&self, opening: f64, chamber: f64) -> f64 {
        let conductance = self.settings.conductance_l_s_bar;
        if !self.nonlinear {
            return CUBIC_METRES_PER_LITRE * conductance * opening * self.settings.supply_bar / 2.0;
        }
        let source = if opening > 0.0 { self.settings.supply_bar } else { AMBIENT_PRESSURE };
        self.flow(conductance * opening.abs(), source, chamber)
    }

    /// Air from one pressure to another, in bar·m³/s, through a sonic conductance in L/(s·bar).
    pub fn flow(&self, conductance: f64, from: f64, to: f64) -> f64 {
        if conductance == 0.0 {
            return 0.0;
        }
        let (upstream, ratio) = if from >= to { (from, to / from) } else { (-to, from / to) };
        let critical = self.settings.critical_ratio;
        let subsonic = |ratio: f64| (1.0 - ((ratio - critical) / (1.0 - critical)).powi(2)).sqrt();
        let share = if ratio <= critical {
            1.0
        } else if ratio <= LAMINAR_RATIO {
            subsonic(ratio)
        } else {
            subsonic(LAMINAR_RATIO) * (1.0 - ratio) / (1.0 - LAMINAR_RATIO)
        };
        CUBIC_METRES_PER_LITRE * conductance * upstream * share
    }
}
