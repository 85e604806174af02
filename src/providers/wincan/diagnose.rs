//! What `doctor` finds out about a WinCan provider.

use uuid::Uuid;

use super::WinCan;
use super::call::{CallError, WRONG_PATH_STATUSES};
use super::clock::Clock;
use super::protocol::Endpoint;
use crate::model::{DeviceId, Finding};
use crate::outbound::{StoreError, StoreErrorKind};
use crate::providers::{Contact, Question, QuestionDetail};

const CREDENTIALS_WORK: &str = "the store accepts `secret`, and envelopes open both ways";
const KEYS_ADVICE: &str = "`server_public_key_file` must be WinCan's key and \
    `client_private_key_file` ours; are they swapped?";

impl WinCan {
    pub(super) async fn diagnose(&self) -> Vec<Finding> {
        if *self.server_key == self.client_key.public_key() {
            let advice = "`server_public_key_file` is the public half of our own key; \
                give WinCan's key instead";
            return vec![Err(advice.to_owned())];
        }

        let status_url = self.transport.below(Clock::STATUS_PATH);
        let seconds_ahead = match self.transport.probe(status_url).await {
            Ok(offset) => offset.unwrap_or(0),
            Err(advice) => return vec![Err(advice)],
        };
        let url = &self.transport.url;
        vec![
            Ok(format!(
                "{url} answers; requests follow its clock, {seconds_ahead} s ahead"
            )),
            self.test_credentials().await,
        ]
    }

    /// Asks about a machine that nobody has, with values that a validator should let through.
    async fn test_credentials(&self) -> Finding {
        let question = Question {
            device: DeviceId::canonical(&Uuid::new_v4().to_string()),
            detail: QuestionDetail::License {
                number: 1,
                contact: Contact::default(),
            },
        };
        let endpoint = Endpoint::Check {
            keep_license_xml: false,
        };

        match self.call(endpoint, &question).await {
            Ok(_) => Ok(CREDENTIALS_WORK.to_owned()),
            // The reply opened and echoed our id, which proves the path, the secret and both keys.
            Err(CallError::Other(error)) if error.kind == StoreErrorKind::InvalidFields => Ok(
                format!("{CREDENTIALS_WORK}; to a made-up check with no e-mail address, {error}"),
            ),
            Err(error) => Err(advice(error)),
        }
    }
}

/// The error, and the keys as a suspect where they may be its cause.
fn advice(error: CallError) -> String {
    match error {
        CallError::Status(status, error) if WRONG_PATH_STATUSES.contains(&status) => error.reason,
        CallError::Status(_, error) if error.kind == StoreErrorKind::Rejected => {
            format!("{error}; check `api_path`, and {KEYS_ADVICE}")
        }
        CallError::Status(500, error) => format!("{error}; {KEYS_ADVICE}"),
        CallError::Other(error) if error.kind == StoreErrorKind::Unverified => {
            format!("{error}; {KEYS_ADVICE}")
        }
        other => StoreError::from(other).reason,
    }
}
