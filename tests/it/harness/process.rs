use std::process::{Child, Command, ExitStatus, Stdio};

use tempfile::NamedTempFile;

use super::eventually;

const BINARY: &str = env!("CARGO_BIN_EXE_vendorgate");

/// The binary under test, with none of the developer's own settings.
pub fn vendorgate(arguments: &[&str]) -> Command {
    without_settings(Command::new(BINARY), arguments)
}

/// As [`vendorgate`], in the place of a shell that has run `script` first.
pub fn vendorgate_after(script: &str, arguments: &[&str]) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("{script}\nexec \"$@\""), "sh", BINARY]);
    without_settings(shell, arguments)
}

fn without_settings(mut command: Command, arguments: &[&str]) -> Command {
    for (name, _) in std::env::vars_os() {
        if name.to_string_lossy().starts_with("VENDORGATE") || name == "RUST_LOG" {
            command.env_remove(name);
        }
    }
    command.args(arguments).stdin(Stdio::null());
    command
}

/// A child that is killed with the test, and shows its output if the test has failed.
pub struct Process {
    child: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

pub struct Finished {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    /// It ended with `code`, having printed each of `texts`.
    #[track_caller]
    pub fn is(&self, code: i32, texts: &[&str]) -> &Self {
        let output = self.output();
        assert_eq!(self.code, Some(code), "{output}");
        texts
            .iter()
            .for_each(|text| assert!(output.contains(text), "no {text} in {output}"));
        self
    }

    pub fn output(&self) -> String {
        format!("{}{}", self.stdout, self.stderr)
    }
}

pub async fn finish(command: &mut Command) -> Finished {
    let mut process = Process::start(command);
    let code = process.exited().await.code();
    let finished = Finished {
        code,
        stdout: process.stdout(),
        stderr: process.stderr(),
    };
    println!("{}", finished.output());
    finished
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let (stdout, stderr) = (NamedTempFile::new().unwrap(), NamedTempFile::new().unwrap());
        let child = command
            .stdout(stdout.reopen().unwrap())
            .stderr(stderr.reopen().unwrap())
            .spawn();
        Self {
            child: child.unwrap_or_else(|error| panic!("cannot run {command:?}: {error}")),
            stdout,
            stderr,
        }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn stdout(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(&self.stdout).unwrap()).into_owned()
    }

    pub fn stderr(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(&self.stderr).unwrap()).into_owned()
    }

    /// Waits for the first whole line of output that holds `text`.
    pub async fn line_with(&mut self, text: &str) -> String {
        let mut found = None;
        eventually(&format!("the process printed {text}"), async || {
            let has_exited = self.child.try_wait().unwrap().is_some();
            let output = self.stdout() + &self.stderr();
            let mut lines = output.split_inclusive('\n');
            found = lines
                .find(|line| line.ends_with('\n') && line.contains(text))
                .map(str::to_owned);
            assert!(
                found.is_some() || !has_exited,
                "the process exited before it printed {text}"
            );
            found.is_some()
        })
        .await;
        found.unwrap()
    }

    /// The URL on the first line that holds `text`.
    pub async fn url_after(&mut self, text: &str) -> String {
        let line = self.line_with(text).await;
        line.split_whitespace()
            .find(|word| word.starts_with("http://"))
            .unwrap()
            .to_owned()
    }

    /// In bytes, by its name in `/proc/PID/status`. `VmHWM` is the most that has been resident.
    #[cfg(target_os = "linux")]
    pub fn memory(&self, name: &str) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.id())).unwrap();
        let line = status.lines().find(|line| line.starts_with(name)).unwrap();
        line.split_whitespace()
            .nth(1)
            .unwrap()
            .parse::<u64>()
            .unwrap()
            * 1024
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -s {name} {}", self.id());
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
    }

    pub async fn exited(&mut self) -> ExitStatus {
        eventually("the process exited", async || {
            self.child.try_wait().unwrap().is_some()
        })
        .await;
        self.child.wait().unwrap()
    }

    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let stderr = self.stderr();
            let lines: Vec<_> = stderr.lines().collect();
            println!(
                "--- process {}\n{}",
                self.id(),
                lines[lines.len().saturating_sub(20)..].join("\n")
            );
        }
    }
}
