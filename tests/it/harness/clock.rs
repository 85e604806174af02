use std::path::PathBuf;

use super::{TestApp, system_library};

/// One proxy's wall clock, which libfaketime lets the test move. Its timers run on as they were.
pub struct Clock {
    file: PathBuf,
}

impl Clock {
    /// Holds from the proxy's next launch.
    pub fn of(app: &mut TestApp) -> Self {
        let clock = Self {
            file: app.path(&format!("clock-{}", uuid::Uuid::new_v4())),
        };
        clock.correct();

        let library = system_library("faketime", "faketime/libfaketimeMT.so.1");
        app.set("LD_PRELOAD", library.to_str().unwrap())
            .set("FAKETIME_TIMESTAMP_FILE", clock.file.to_str().unwrap())
            .set("FAKETIME_NO_CACHE", "1")
            .set("DONT_FAKE_MONOTONIC", "1")
            .set("NO_FAKE_STAT", "1");
        clock
    }

    /// `offset` is from the true time, such as `+1h` or `-40d`.
    pub fn set(&self, offset: &str) {
        let next = self.file.with_extension("next");
        std::fs::write(&next, offset).unwrap();
        std::fs::rename(next, &self.file).unwrap();
    }

    pub fn correct(&self) {
        self.set("+0");
    }
}
