//! What `doctor` finds out about a WinCan provider.

use uuid::Uuid;

use super::WinCan;
use super::call::CallError;
use super::clock::Clock;
use super::protocol::Endpoint;
use crate::model::{DeviceId, Finding};
use crate::outbound::{StoreError, StoreErrorKind};
use crate::providers::{Contact, Question, QuestionDetail};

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

    /// Asks about a machine that cannot exist.
    async fn test_credentials(&self) -> Finding {
        let question = Question {
            device: DeviceId::canonical(&Uuid::nil().to_string()),
            detail: QuestionDetail::License {
                number: 0,
                contact: Contact::default(),
            },
        };
        let endpoint = Endpoint::Check {
            keep_license_xml: false,
        };

        match self.call(endpoint, &question).await {
            Ok(_) => Ok("the store accepts `secret`, and envelopes open both ways".to_owned()),
            Err(error @ CallError::Unauthorized) => Err(StoreError::from(error).reason),
            Err(CallError::Other(error)) if error.kind == StoreErrorKind::Rejected => {
                Err(format!("{error}; check `api_path`, and {KEYS_ADVICE}"))
            }
            Err(CallError::Other(error)) => Err(format!("{error}; {KEYS_ADVICE}")),
        }
    }
}
