//! The optimisation that all four MPCs share. Per axis, with up to four states:
//!
//! ```text
//! min ‖x_N − x̄_N‖²_P + Σᵢ ‖xᵢ − x̄ᵢ‖²_Q + R (uᵢ − ūᵢ)² + R_d (uᵢ − uᵢ₋₁)²,    xᵢ₊₁ = A xᵢ + B uᵢ + wᵢ
//! ```
//!
//! Eliminating the states leaves half this cost as ½UᵀHU + fᵀU. H is fixed; f takes two O(N) sweeps per step.
//! The axes meet only in the hexagon.

use std::sync::Arc;

use multiversion::multiversion;
use nalgebra::{DMatrix, Matrix4, Vector4};

use super::Observation;
use super::qp::{Hessian, Snapshot, Solver};
use super::settings::{ControlSettings, Cost};
use crate::arm::{Angles, Differences};
use crate::error::{Result, invalid};

#[derive(Clone, Debug)]
pub struct AxisProblem {
    a: Matrix4<f64>,
    a_transposed: Matrix4<f64>,
    b: Vector4<f64>,
    q: Vector4<f64>,
    p: Vector4<f64>,
    r: f64,
    r_delta: f64,
}

impl AxisProblem {
    /// The state is (angle, rate, Δp, extra), and `extra_weight` is the last entry of Q.
    pub fn new(a: Matrix4<f64>, b: Vector4<f64>, cost: &Cost, extra_weight: f64) -> Self {
        let q = Vector4::new(cost.angle, cost.rate, cost.pressure, extra_weight);
        Self { a, a_transposed: a.transpose(), b, q, p: cost.terminal * q, r: cost.input, r_delta: cost.input_rate }
    }

    fn hessian(&self, horizon: usize) -> DMatrix<f64> {
        // responses[n] = AⁿB; with Sⱼ the cost-to-go of stage j + 1, H[i, j] = (Aʲ⁻ⁱB)ᵀ Sⱼ B for i ≤ j.
        let responses: Vec<_> = std::iter::successors(Some(self.b), |x| Some(self.a * x)).take(horizon).collect();
        let mut hessian = DMatrix::zeros(horizon, horizon);
        let mut cost_to_go = Matrix4::from_diagonal(&self.p);
        for later in (0..horizon).rev() {
            let weighted = cost_to_go * self.b;
            for earlier in 0..=later {
                hessian[(earlier, later)] = responses[later - earlier].dot(&weighted);
            }
            hessian[(later, later)] += self.r + self.r_delta * if later + 1 < horizon { 2.0 } else { 1.0 };
            if later > 0 {
                hessian[(later - 1, later)] -= self.r_delta;
            }
            cost_to_go = Matrix4::from_diagonal(&self.q) + self.a_transposed * cost_to_go * self.a;
        }
        hessian.fill_lower_triangle_with_upper_triangle();
        hessian
    }
}

/// The fixed part of an MPC. Copies of a controller share it.
#[derive(Debug)]
pub struct Problem {
    axes: [AxisProblem; 2],
    hessian: Hessian,
}

impl Problem {
    /// `key` names the weights in the error.
    pub fn new(axes: [AxisProblem; 2], horizon: usize, key: &str) -> Result<Arc<Self>> {
        let hessian = Hessian::new(axes.each_ref().map(|axis| axis.hessian(horizon))).ok_or_else(|| {
            invalid!(
                "{key}.cost: the optimisation is singular with this model and horizon; \
                 raise `input` or `input_rate`, or check that the model is stable"
            )
        })?;
        Ok(Arc::new(Self { axes, hessian }))
    }
}

/// One axis at one stage: the target (x̄ᵢ, ūᵢ) and the known term wᵢ of the dynamics.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stage {
    pub state: Vector4<f64>,
    pub input: f64,
    pub drift: Vector4<f64>,
}

/// A problem with its workspace. A controller fills `start` and `stages`, then calls [`Horizon::optimise`].
#[derive(Clone, Debug)]
pub struct Horizon {
    problem: Arc<Problem>,
    pub start: [Vector4<f64>; 2],
    /// Stages 0 … N.
    pub stages: Vec<[Stage; 2]>,
    pub fell_back: bool,
    free_errors: Vec<[Vector4<f64>; 2]>,
    gradient: [Vec<f64>; 2],
    width: f64,
    solver: Solver,
}

impl Horizon {
    pub fn new(problem: Arc<Problem>, settings: &ControlSettings) -> Self {
        let horizon = settings.horizon;
        Self {
            problem,
            start: Default::default(),
            stages: vec![Default::default(); horizon + 1],
            fell_back: false,
            free_errors: vec![Default::default(); horizon],
            gradient: [vec![0.0; horizon], vec![0.0; horizon]],
            width: settings.hexagon().width(),
            solver: Solver::new(settings),
        }
    }

    /// Changes to another problem of the same size, which is already factored.
    pub fn switch_to(&mut self, problem: &Arc<Problem>) {
        if !Arc::ptr_eq(&self.problem, problem) {
            self.problem = Arc::clone(problem);
            self.solver.hessian_changed();
        }
    }

    /// The first optimal input. If both solvers fail, the previous input.
    pub fn optimise(&mut self, observation: &Observation) -> Differences {
        let axes = &self.problem.axes;
        fill_gradient(axes, self.start, &self.stages, &mut self.free_errors, &mut self.gradient);
        for (axis, previous) in observation.previous_input.to_array().into_iter().enumerate() {
            self.gradient[axis][0] -= axes[axis].r_delta * previous;
        }
        self.width = observation.hexagon.width();
        let outcome = self.solver.solve(&self.problem.hessian, &self.gradient, self.width);
        self.fell_back = outcome.fell_back;
        observation.hexagon.limit(if outcome.solved { self.input(0) } else { observation.previous_input })
    }

    pub fn input(&self, stage: usize) -> Differences {
        self.solver.solution.each_ref().map(|inputs| inputs[stage]).into()
    }

    pub fn predicted_path(&self) -> Vec<Angles> {
        let mut states = self.start;
        let mut path = vec![states.map(|state| state[0]).into()];
        for index in 0..self.free_errors.len() {
            for (axis, input) in self.input(index).to_array().into_iter().enumerate() {
                let AxisProblem { a, b, .. } = &self.problem.axes[axis];
                states[axis] = a * states[axis] + b * input + self.stages[index][axis].drift;
            }
            path.push(states.map(|state| state[0]).into());
        }
        path
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot::new(&self.problem.hessian, self.width, &self.gradient, &self.solver.solution)
    }
}

/// f without the previous input's term: simulate with U = 0, then sweep the weighted errors back.
#[multiversion(targets("x86_64+avx2"))]
fn fill_gradient(
    axes: &[AxisProblem; 2],
    mut states: [Vector4<f64>; 2],
    stages: &[[Stage; 2]],
    free_errors: &mut [[Vector4<f64>; 2]],
    gradient: &mut [Vec<f64>; 2],
) {
    for (pair, errors) in stages.windows(2).zip(free_errors.iter_mut()) {
        for axis in 0..2 {
            states[axis] = multiply_add(&axes[axis].a, &states[axis], &pair[0][axis].drift);
            errors[axis] = states[axis] - pair[1][axis].state;
        }
    }
    let mut costates = [Vector4::zeros(); 2];
    for (index, errors) in free_errors.iter().enumerate().rev() {
        for (axis, problem) in axes.iter().enumerate() {
            let weight = if index + 1 == free_errors.len() { &problem.p } else { &problem.q };
            costates[axis] = multiply_add(&problem.a_transposed, &costates[axis], &weight.component_mul(&errors[axis]));
            gradient[axis][index] = problem.b.dot(&costates[axis]) - problem.r * stages[index][axis].input;
        }
    }
}

/// M x + y, summed in pairs to shorten the chain of dependent additions.
#[inline(always)]
fn multiply_add(matrix: &Matrix4<f64>, x: &Vector4<f64>, y: &Vector4<f64>) -> Vector4<f64> {
    let (m, [x], [y]) = (&matrix.data.0, x.data.0, y.data.0);
    let mut sum = [0.0; 4];
    for row in 0..4 {
        sum[row] = (m[0][row] * x[0] + m[1][row] * x[1]) + (m[2][row] * x[2] + (m[3][row] * x[3] + y[row]));
    }
    sum.into()
}
