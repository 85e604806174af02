//! WinCan's licences, and what each operation does to them.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use uuid::Uuid;

use super::reply::Reply;
use super::{Dialect, MACHINE};
use crate::model::InvalidInput;
use crate::sandbox::recent::RecentSet;
use crate::sandbox::store::check_capacity;

/// The licence that [`MACHINE`] holds from the start.
pub const ACTIVE_LICENCE: i64 = 1001;
const FIRST_SOLD_LICENCE: i64 = 3001;
const EXPIRED: &str = "license_expired";
pub const DELETED: &str = "license_deleted";

/// Every licence, and the activation codes that have been used.
pub struct Licences {
    by_number: BTreeMap<i64, Licence>,
    spent_codes: RecentSet,
}

#[derive(Default)]
struct Licence {
    /// Where it is activated.
    device: Option<Uuid>,
    unspent_code: Option<String>,
    activations: u64,
    /// The error reason that operations on it get.
    error_reason: Option<String>,
    /// The `errorDetails` of its replies.
    message: Option<String>,
}

impl Licences {
    /// The test licences of `docs/sandbox.md`.
    pub fn new() -> Self {
        let device = Uuid::try_parse(MACHINE).ok();
        let mut by_number = BTreeMap::new();

        let active = Licence {
            device,
            activations: 1,
            ..Licence::default()
        };
        by_number.insert(ACTIVE_LICENCE, active);
        by_number.insert(1002, Licence::default());

        for (number, code, reason) in [
            (1003, "DEMO-EXPIRED", EXPIRED),
            (1004, "DEMO-DELETED", DELETED),
        ] {
            let licence = Licence {
                device,
                error_reason: Some(reason.to_owned()),
                ..Licence::with_code(code)
            };
            by_number.insert(number, licence);
        }

        for digit in 1..=9 {
            let code = format!("DEMO-CODE-{digit}");
            by_number.insert(2000 + digit, Licence::with_code(&code));
        }

        Self {
            by_number,
            spent_codes: RecentSet::default(),
        }
    }

    /// Spends `code`, and binds its licence to `device`.
    pub fn activate(&mut self, device: Uuid, code: &str) -> Reply {
        if self.spent_codes.contains(code) {
            return Reply::error("already_activated", None);
        }

        let found = self
            .by_number
            .iter_mut()
            .find(|(_, licence)| licence.has_code(code));
        let Some((number, licence)) = found else {
            return Reply::error("invalid_code", None);
        };
        if let Some(reason) = &licence.error_reason {
            return licence.error(reason);
        }

        self.spent_codes.insert(code);
        licence.unspent_code = None;
        licence.device = Some(device);
        licence.activations += 1;
        Reply::granted(*number, device, licence.message.as_deref())
    }

    /// Frees a licence from `device`, and gives it a new code.
    pub fn deactivate(&mut self, device: Uuid, number: i64, dialect: Dialect) -> Reply {
        let Some(licence) = self.by_number.get_mut(&number) else {
            return Reply::error("wrong_number", None);
        };
        match (licence.error_reason.as_deref(), dialect) {
            (None, _) | (Some(EXPIRED), Dialect::Strict) => {}
            (Some(DELETED), Dialect::Strict) => return licence.error("wrong_number"),
            (Some(reason), _) => return licence.error(reason),
        }
        if licence.device != Some(device) {
            return licence.error("wrong_number");
        }

        let code = new_code();
        licence.device = None;
        licence.unspent_code = Some(code.clone());
        Reply::deactivated(&code, licence.message.as_deref())
    }

    /// Says whether a licence is activated on `device`.
    pub fn check(&self, device: Uuid, number: i64, dialect: Dialect) -> Reply {
        let Some(licence) = self.by_number.get(&number) else {
            return Reply::error("wrong_number", None);
        };
        let is_expired = match (licence.error_reason.as_deref(), dialect) {
            (None, _) => false,
            (Some(EXPIRED), Dialect::Strict) => true,
            (Some(reason), _) => return licence.error(reason),
        };
        if licence.device != Some(device) {
            return licence.error("not_activated");
        }

        if is_expired {
            return Reply::granted_but_expired(number, device, licence.message.as_deref());
        }
        Reply::granted(number, device, licence.message.as_deref())
    }

    /// Makes a licence, activated if there is a `device`, and gives its number and code.
    pub fn sell(
        &mut self,
        chosen_code: Option<&str>,
        device: Option<Uuid>,
    ) -> Result<(i64, String), InvalidInput> {
        check_capacity(self.by_number.len())?;

        let code = match chosen_code {
            Some(code) => code.to_owned(),
            None => new_code(),
        };
        if self.is_code_taken(&code) {
            let expected = "already belongs to a licence";
            return Err(InvalidInput::field("activation_code", expected));
        }

        let number = self.next_number();
        self.by_number.insert(number, Licence::with_code(&code));
        if let Some(device) = device {
            self.activate(device, &code);
        }
        Ok((number, code))
    }

    /// Makes every operation on a licence fail with `state` as its reason. `OK` lifts that.
    pub fn set_state(
        &mut self,
        number: i64,
        state: &str,
        message: Option<String>,
    ) -> Result<(), InvalidInput> {
        let Some(licence) = self.by_number.get_mut(&number) else {
            let expected = "names no licence; buy one first";
            return Err(InvalidInput::field("license_number", expected));
        };

        licence.error_reason = if state.eq_ignore_ascii_case("OK") {
            None
        } else {
            Some(state.to_owned())
        };
        licence.message = message;
        Ok(())
    }

    /// The `licenses` of `GET /control/wincan`.
    pub fn report(&self) -> Value {
        let mut rows = Vec::new();
        for (number, licence) in &self.by_number {
            rows.push(json!({
                "number": number,
                "device": licence.device.map(|device| device.to_string()),
                "activations": licence.activations,
            }));
        }
        rows.into()
    }

    fn is_code_taken(&self, code: &str) -> bool {
        let mut licences = self.by_number.values();
        licences.any(|licence| licence.has_code(code)) || self.spent_codes.contains(code)
    }

    fn next_number(&self) -> i64 {
        match self.by_number.last_key_value() {
            Some((last, _)) => FIRST_SOLD_LICENCE.max(last + 1),
            None => FIRST_SOLD_LICENCE,
        }
    }
}

impl Licence {
    fn with_code(code: &str) -> Self {
        Self {
            unspent_code: Some(code.to_owned()),
            ..Self::default()
        }
    }

    fn has_code(&self, code: &str) -> bool {
        self.unspent_code.as_deref() == Some(code)
    }

    fn error(&self, reason: &str) -> Reply {
        Reply::error(reason, self.message.as_deref())
    }
}

/// An activation code that has not been used before.
pub fn new_code() -> String {
    format!("SANDBOX-{}", hex::encode_upper(rand::random::<[u8; 10]>()))
}
