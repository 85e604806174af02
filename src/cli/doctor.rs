use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;

use super::setup::{Setup, has_database};
use super::{ConfigFile, Fatal, Outcome, say};
use crate::config::{SettingErrors, Settings, Sources};
use crate::keys::{ConfiguredKeys, Missing};
use crate::model::Finding;
use crate::storage::{Database, DatabaseError};

#[derive(Default)]
struct Report {
    faults: usize,
}

pub async fn run(file: ConfigFile) -> Outcome {
    let mut report = Report::default();
    match Sources::load(file.config.as_deref())
        .map_err(Fatal::from)
        .and_then(Setup::read)
    {
        Ok(setup) => report.examine(setup).await,
        Err(Fatal::Settings(faults)) => report.faults(faults),
        Err(other) => return Err(other),
    }
    match report.faults {
        0 => say("\nNo faults found."),
        1 => say("\n1 fault found."),
        faults => say(format_args!("\n{faults} faults found.")),
    }
    Ok(if report.faults == 0 {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}

impl Report {
    async fn examine(&mut self, setup: Setup) {
        self.line("settings", Ok("read without a fault".to_owned()));
        setup
            .remarks
            .warnings
            .iter()
            .for_each(|warning| say(format_args!("warn  {warning}")));
        for key in setup.public_credentials() {
            say(format_args!(
                "warn  {key}: is one of the sandbox's public credentials; replace it in production"
            ));
        }
        if setup.settings.admin_token.is_none() {
            say(
                "warn  admin.token: is not set, so there is no console; `vendorgate keygen admin-token` makes one",
            );
        }
        let Setup {
            settings,
            catalog,
            keys,
            nest,
            ..
        } = setup;
        if settings.database.url.is_none() || nest.is_some() {
            self.line("data_dir", writable(&settings.data_dir));
        }
        self.keys_and_database(keys, &settings).await;

        let diagnoses = catalog.products().map(async |product| {
            let subject = format!(
                "providers.{} (for {})",
                product.offer.guard.name, product.name
            );
            (
                subject,
                within(
                    product.offer.guard.timeout * 2,
                    product.offer.listing.diagnose(),
                )
                .await,
            )
        });
        let mut subjects = join_all(diagnoses).await;
        if let Some(nest) = nest {
            subjects.push((
                "nest".to_owned(),
                within(Duration::from_secs(15), nest.diagnose()).await,
            ));
        }
        for (subject, findings) in subjects {
            findings
                .into_iter()
                .for_each(|finding| self.line(&subject, finding));
        }
    }

    async fn keys_and_database(&mut self, keys: ConfiguredKeys, settings: &Settings) {
        let exists = has_database(settings);
        let keys = match keys.complete(
            &settings.data_dir,
            if exists {
                Missing::Refuse
            } else {
                Missing::Pretend
            },
        ) {
            Ok(keys) => keys,
            Err(faults) => return self.faults(faults),
        };
        if !exists {
            return self.line(
                "database",
                Ok("the first start will make it, with any keys that are not given".to_owned()),
            );
        }
        let ids: Vec<_> = keys.signing.iter().map(|key| &*key.id).collect();
        self.line(
            "keys",
            Ok(format!(
                "storage key {}; signing keys {}",
                keys.vault.key_id(),
                ids.join(", ")
            )),
        );
        let inspect = async {
            let storage =
                Database::new(&settings.database, &settings.data_dir, Arc::new(keys.vault))?;
            let found = storage.inspect().await;
            storage.close().await;
            found
        };
        let advice = if settings.database.url.is_some() {
            "check `database.url`, and that the server is up"
        } else {
            "check the files in `data_dir`"
        };
        let finding = match inspect.await {
            Ok(true) => Ok("answers, and its schema and storage key are right".to_owned()),
            Ok(false) => Ok("answers, and is empty; the first start will set it up".to_owned()),
            Err(error @ DatabaseError::Unavailable(_)) => Err(format!("{error}; {advice}")),
            Err(unusable) => Err(unusable.to_string()),
        };
        self.line("database", finding);
    }

    fn faults(&mut self, SettingErrors(faults): SettingErrors) {
        faults
            .into_iter()
            .for_each(|fault| self.line(&fault.key.escape_debug().to_string(), Err(fault.message)));
    }

    fn line(&mut self, subject: &str, finding: Finding) {
        self.faults += usize::from(finding.is_err());
        match finding {
            Ok(text) => say(format_args!("ok    {subject}: {text}")),
            Err(text) => say(format_args!("FAIL  {subject}: {text}")),
        }
    }
}

async fn within(limit: Duration, diagnosis: impl Future<Output = Vec<Finding>>) -> Vec<Finding> {
    let silent = |_| {
        vec![Err(format!(
            "no reply within {}; check `url`, `proxy` and the network",
            humantime::format_duration(limit)
        ))]
    };
    tokio::time::timeout(limit, diagnosis)
        .await
        .unwrap_or_else(silent)
}

/// Tries the folder or, if it is not there yet, the one that it would be made in.
fn writable(data_dir: &Path) -> Finding {
    let nearest = data_dir
        .ancestors()
        .find(|folder| folder.exists())
        .unwrap_or(Path::new("."));
    match tempfile::tempfile_in(nearest) {
        Ok(_) => Ok(format!("{} can be written", data_dir.display())),
        Err(error) => Err(format!(
            "{} cannot be written ({}); give this user write access, or set `data_dir` to another folder",
            nearest.display(),
            error.kind()
        )),
    }
}
