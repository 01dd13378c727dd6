//! `--dump-qp`: a run's condensed problems as JSON, for other solvers.

use std::path::Path;

use nalgebra::DMatrix;
use serde_json::json;

use crate::control::qp::Snapshot;
use crate::error::{Result, ensure};
use crate::files::output::PendingFile;

pub struct QpDump {
    file: PendingFile,
    /// The hexagon's width, once the first step is written.
    width: Option<f64>,
}

fn rows(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}

impl QpDump {
    pub fn create(path: &Path) -> Result<Self> {
        Ok(Self { file: PendingFile::create_new(path)?, width: None })
    }

    pub fn write(&mut self, problem: &Snapshot) -> Result<()> {
        let lead = match self.width.replace(problem.width) {
            Some(width) => {
                ensure!(width == problem.width, "--dump-qp needs a constant floor; add --set 'tracking.floors=[]'");
                ",\n".to_owned()
            }
            None => {
                let constraints = rows(&problem.constraints());
                format!(
                    "{{\"version\":1,\"hessian\":{},\"lower\":{},\"upper\":{},\"constraints\":{},\"steps\":[\n",
                    json!(rows(&problem.hessian())),
                    json!(vec![-problem.width; constraints.len()]),
                    json!(vec![problem.width; constraints.len()]),
                    json!(constraints),
                )
            }
        };
        let step = json!({ "gradient": problem.gradient, "solution": problem.solution });
        self.file.write(format!("{lead}{step}").as_bytes())
    }

    pub fn finish(self) -> Result<()> {
        self.file.commit_with("\n]}\n")
    }
}
