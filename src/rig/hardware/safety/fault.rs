//! Every reason to vent. Chambers go by their letters, and pressures are absolute bar.

use crate::error::Error;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Fault {
    #[error("overpressure: actuator {0} reads {1:.2} bar, above limits.trip_pressure_bar")]
    Overpressure(char, f64),
    #[error(
        "overpressure: actuator {0} reads {1:.2} bar, and its transducer may read so low that this is past \
         limits.trip_pressure_bar"
    )]
    OverLoweredTrip(char, f64),
    #[error("implausible transducer: actuator {0} reads {1:.2} bar absolute; check its wiring, gain and offset")]
    Implausible(char, f64),
    #[error(
        "stuck transducer: actuator {0} stays at {1:.3} bar whatever its valve is told; check both, the supply, and for a large leak"
    )]
    Stuck(char, f64),
    #[error(
        "failed transducer: actuator {0} fell to {1:.2} bar, although its set point did not; a tube or a wire has come \
         off, the chamber has burst, or the supply has failed"
    )]
    Fell(char, f64),
    #[error("the board stopped itself: one of its transducers did not answer to the valve; check the tubes and wires")]
    BoardTransducer,
    #[error(
        "no transducer answered the test pulse; check the supply, the polarity of its valve and the transducers' power, \
         or for slow valves raise limits.pulse_opening or limits.pulse_wait_ms"
    )]
    NoAir,
    #[error(
        "actuator {0} answered the test pulse with {1:.0} % of the rise that the others call for; check its transducer's \
         tube, wire and gain, and its valve. If the valves or chambers do differ that much, run `softarm calibrate`"
    )]
    Unlike(char, f64),
    #[error(
        "actuator {0} answered the test pulse with no rise of its reading; check the supply, its transducer's tube, wire \
         and power, and its valve's polarity. For a very slow valve, raise limits.pulse_wait_ms"
    )]
    Unseen(char),
    #[error("the regulators answered the test pulse with {0:.0} % of it; check the gains of valves and transducers")]
    Misscaled(f64),
    #[error(
        "the transducer of actuator {0} seems to show only {1:.0} % of the pressure, both by its rise and by the arm's \
         bend; check its gain. If you have compared each with a gauge, give channels.gauge_ratio, with 1.0 where they agree"
    )]
    ReadsLow(char, f64),
    #[error(
        "the pressure loops would oscillate: the valves fill at {fill_rate:.1} bar/s, too fast for this gain and rate_hz; \
         set `pid = {{ kp_per_bar = {kp:?}, ki_per_bar_s = {ki:?}, kd_s_per_bar = 0.0 }}`, or let `softarm calibrate` find them"
    )]
    Ringing { fill_rate: f64, kp: f64, ki: f64 },
    #[error("swapped channels: the valve of {0} moves the transducer of {1}; list both kinds of channel in one order")]
    Swapped(char, char),
    #[error(
        "actuator {0} does not empty: it reads {1:.2} bar with its exhaust open; check the valve. If the chamber is slack, \
         correct its transducer's offset, or its entry in channels.zero_bar"
    )]
    NoExhaust(char, f64),
    #[error(
        "the dump valve of actuator {0} does not empty it; it must be open while its output in valves.dumps is off"
    )]
    NoDump(char),
    #[error("the arm is at {0:.0}° and about to pass limits.max_tilt_deg, or past it")]
    Tilt(f64),
    #[error(
        "the pose jumped by {0:.0}° and stayed there for longer than limits.grace_ms, as after a marker swap; make the \
         rigid body's markers asymmetric, and cover reflections"
    )]
    PoseJumped(f64),
    #[error(
        "the arm is held or blocked, or its set point is beyond its reach: actuator {0} has been at the ceiling for longer \
         than limits.max_stall_s, and nothing moved"
    )]
    Held(char),
    #[error("lost tracking for longer than limits.grace_ms: {0}")]
    LostTracking(&'static str),
    #[error("lost connection: the device has not answered in time for longer than limits.grace_ms")]
    Silent,
    #[error(
        "missed deadlines: {0} in the last second, above limits.max_missed_per_s; close other programs, and do not \
         run in a virtual machine"
    )]
    MissedDeadlines(usize),
    #[error("missed deadlines: the control loop stalled for longer than limits.grace_ms")]
    Stalled,
    #[error("a pressure set point is not a number")]
    NotANumber,
}

/// Why a run ended early.
#[derive(Debug, thiserror::Error)]
pub enum Stop {
    #[error(transparent)]
    Fault(#[from] Fault),
    #[error(transparent)]
    Other(#[from] Error),
}

impl Stop {
    /// Whether readings of the empty arm would prove nothing.
    pub fn doubts_a_transducer(&self) -> bool {
        use Fault::{BoardTransducer, Fell, Implausible, NoAir, Stuck, Unlike, Unseen};
        matches!(
            self,
            Self::Fault(Implausible(..) | Stuck(..) | Fell(..) | BoardTransducer | NoAir | Unlike(..) | Unseen(_))
        )
    }
}
