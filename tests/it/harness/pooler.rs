use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::process::Command;

use tempfile::TempDir;
use url::Url;

use super::{Database, Process};

/// PgBouncer in front of a test's database.
pub struct Pooler {
    /// The database's URL through it.
    pub url: Url,
    _process: Process,
    _folder: TempDir,
}

impl Pooler {
    /// `settings` are lines for its `[pgbouncer]` section, and `files` are those that they name.
    pub async fn start(database: &Database, settings: &str, files: &[(&str, String)]) -> Self {
        let mut url = database.url();
        let server = format!(
            "host={} port={} user={}",
            url.host_str().unwrap(),
            url.port().unwrap_or(5432),
            url.username()
        );
        let port = free_port();
        let configuration = format!(
            "[databases]\n* = {server}\n\
             [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n\
             unix_socket_dir =\nauth_type = any\n{settings}\n"
        );

        let folder = TempDir::new().unwrap();
        std::fs::set_permissions(&folder, PermissionsExt::from_mode(0o755)).unwrap();
        std::fs::write(folder.path().join("pgbouncer.ini"), configuration).unwrap();
        for (name, content) in files {
            std::fs::write(folder.path().join(name), content).unwrap();
        }

        let mut command = Command::new("/usr/sbin/pgbouncer");
        command.current_dir(&folder).arg("pgbouncer.ini");
        // It refuses to run as root.
        if folder.path().metadata().unwrap().uid() == 0 {
            command.args(["--user", "nobody"]);
        }
        let mut process = Process::start(&mut command);
        process.line_with("process up").await;

        url.set_host(Some("127.0.0.1")).unwrap();
        url.set_port(Some(port)).unwrap();
        Self {
            url,
            _process: process,
            _folder: folder,
        }
    }
}

fn free_port() -> u16 {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap().port()
}
