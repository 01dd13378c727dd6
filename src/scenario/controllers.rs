//! The one list of built-in controllers.
//!
//! To add one, give it a file under `src/control` whose weights implement `Recipe`, and an entry here. `bench`,
//! `sweep`, `tune` and the viewer take all that they know of it from that entry.

use super::registration::{PaperFigures, Registration, Searched, Weights};
use crate::catch::settings::Pipeline;
use crate::control::{adaptive, paper, pid, preview};

/// Only ratios matter, so `cost.angle` stays. `cost.terminal` acts a second away, and moves nothing.
const COST: Searched = Searched::widely(&["cost.rate", "cost.pressure", "cost.input", "cost.input_rate"]);
const STATE_VARIANCES: Searched = Searched::widely(&["variances.state.0", "variances.state.1", "variances.state.2"]);

pub const CONTROLLERS: &[Registration] = &[
    Registration {
        name: "standard",
        summary: "Trusts its model. The soft joint leans and creeps, so the net stops beside its set point.",
        weights: Weights::of::<paper::Standard>(),
        search_space: &[COST],
        needs_tuning: true,
        pipeline: Pipeline::PAPER,
        paper: Some(PaperFigures { rmse: "2.8", offset: "5", catching: "< 30 %" }),
        remedy: None,
    },
    Registration {
        name: "integral",
        summary: "Sums up its error. That removes the offset, but late, and with overshoot.",
        weights: Weights::of::<paper::Integral>(),
        search_space: &[Searched::widely(&["integral"]), COST],
        needs_tuning: true,
        pipeline: Pipeline::PAPER,
        paper: Some(PaperFigures { rmse: "between", offset: "none", catching: "" }),
        remedy: None,
    },
    Registration {
        name: OFFSET_FREE,
        summary: "Estimates the torque that its model misses and cancels it, so the net is on target.",
        weights: Weights::of::<paper::OffsetFree>(),
        search_space: &[
            STATE_VARIANCES,
            Searched::widely(&["variances.disturbance.0", "variances.disturbance.1", "variances.disturbance.2"]),
            COST,
        ],
        needs_tuning: true,
        pipeline: Pipeline::PAPER,
        paper: Some(PaperFigures { rmse: "1.8", offset: "< 0.5", catching: "91 %, 9.7 mm" }),
        remedy: None,
    },
    Registration {
        name: "preview",
        summary: "Offset-free, and also allows for delay, creep and the motion to come.",
        weights: Weights::of::<preview::Preview>(),
        // Its observer has no disturbance on the angle's own equation.
        search_space: &[
            STATE_VARIANCES,
            Searched::widely(&["variances.disturbance.1", "variances.disturbance.2"]),
            COST,
        ],
        needs_tuning: true,
        pipeline: Pipeline::EXTENDED,
        paper: None,
        remedy: None,
    },
    Registration {
        name: "pid",
        summary: "The usual baseline: feed-forward through the model, and a PID on what is left.",
        weights: Weights::of::<pid::PidWeights>(),
        search_space: &[
            Searched { keys: &["kp_bar_rad", "ki_bar_rad_s", "kd_bar_s_rad", "filter_s"], decades: 2.0 },
            Searched { keys: &["feed_forward.shares.1"], decades: 1.5 },
            Searched { keys: &["feed_forward.lead_s", "feed_forward.smoothing_s"], decades: 0.8 },
            Searched { keys: &["feed_forward.shares.0", "feed_forward.shares.2"], decades: 0.6 },
        ],
        needs_tuning: true,
        pipeline: Pipeline::PAPER,
        paper: None,
        remedy: None,
    },
    Registration {
        name: "adaptive",
        summary: "Needs no tuning. Learns the delay and what its model misses while it moves.",
        weights: Weights::of::<adaptive::Adaptive>(),
        search_space: &[
            Searched { keys: &["effort"], decades: 1.5 },
            Searched { keys: &["gain_margin"], decades: 0.2 },
        ],
        needs_tuning: false,
        pipeline: Pipeline::ARRIVAL,
        paper: None,
        remedy: Some(
            "Raise weights.adaptive.gain_margin and delay_margin_ms, or run `identify` if the arm has changed.",
        ),
    },
];

/// The paper's own controller, which examples show unless another is asked for.
pub const OFFSET_FREE: &str = "offset-free";
