//! Running the program in a scratch folder, and reading what it writes.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_softarm");

pub type Row = BTreeMap<String, String>;

pub fn checkout(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

pub fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap_or_else(|_| panic!("{column} of {row:?}"))
}

pub fn read_rows(path: impl AsRef<Path>) -> Vec<Row> {
    csv::Reader::from_path(path).unwrap().deserialize().map(Result::unwrap).collect()
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < Duration::from_secs(120), "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// A child that does not outlive its test.
pub struct Running(pub Child);

impl Running {
    #[cfg(unix)]
    pub fn signal(&self, signal: rustix::process::Signal) {
        rustix::process::kill_process(rustix::process::Pid::from_child(&self.0), signal).unwrap();
    }

    /// Waits for something that the program brings about. If it ends before that, this shows why.
    #[track_caller]
    pub fn reaches(&mut self, what: &str, mut holds: impl FnMut() -> bool) {
        wait_until(what, || holds() || self.0.try_wait().unwrap().is_some());
        if !holds() {
            let message = std::io::read_to_string(self.0.stderr.take().unwrap()).unwrap();
            panic!("the program ended during the wait for {what}: {message}");
        }
    }

    #[cfg(unix)]
    #[track_caller]
    pub fn fails_with(self, expected: &str) {
        let message = self.failure();
        assert!(message.contains(expected), "{message}");
    }

    /// Waits for a failure that is no panic, and returns its message.
    #[track_caller]
    pub fn failure(mut self) -> String {
        let message = std::io::read_to_string(self.0.stderr.take().unwrap()).unwrap();
        assert!(!self.0.wait().unwrap().success() && !message.contains("panicked"), "{message}");
        message
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).ok();
    }
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn rows(&self, name: &str) -> Vec<Row> {
        read_rows(self.path(name))
    }

    /// One cell of a table that has a row for each controller.
    #[track_caller]
    pub fn figure(&self, name: &str, controller: &str, column: &str) -> f64 {
        number(self.rows(name).iter().find(|row| row["controller"] == controller).unwrap(), column)
    }

    /// The program with `arguments`, split as a shell would.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command.args(shlex::split(arguments).unwrap()).current_dir(self.0.path()).stdin(Stdio::null());
        command
    }

    pub fn start(&self, arguments: &str) -> Running {
        Running(self.command(arguments).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap())
    }

    #[track_caller]
    pub fn run(&self, arguments: &str) -> String {
        let Output { status, stdout, stderr } = self.command(arguments).output().unwrap();
        assert!(status.success(), "softarm {arguments}: {}", String::from_utf8_lossy(&stderr));
        String::from_utf8(stdout).unwrap()
    }

    #[track_caller]
    pub fn refuses(&self, arguments: &str, expected: &str) {
        let message = self.start(arguments).failure();
        assert!(message.contains(expected), "softarm {arguments}: {message}");
    }

    /// Equal names and equal bytes, leaving out `timing.csv`.
    #[track_caller]
    pub fn assert_same(&self, first: &str, second: &str) {
        let [first, second] = [first, second].map(|name| {
            let entries = std::fs::read_dir(self.path(name))
                .unwrap()
                .map(Result::unwrap)
                .filter(|entry| entry.file_name() != "timing.csv");
            entries.map(|entry| (entry.file_name(), std::fs::read(entry.path()).unwrap())).collect::<BTreeMap<_, _>>()
        });
        assert!(first.len() > 3 && first.keys().eq(second.keys()), "{:?} against {:?}", first.keys(), second.keys());
        first.iter().for_each(|(name, bytes)| assert!(*bytes == second[name], "{name:?} differs"));
    }
}
