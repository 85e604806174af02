//! WinCan's licences, and what each operation does to them.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use uuid::Uuid;

use super::MACHINE;
use crate::model::InvalidInput;
use crate::sandbox::control;
use crate::sandbox::recent::Recent;

pub struct Licences {
    by_number: BTreeMap<i64, Licence>,
    spent_codes: Recent,
}

#[derive(Default)]
struct Licence {
    device: Option<Uuid>,
    unspent_code: Option<String>,
    activations: u64,
    /// The error reason that every operation on it gets.
    refusal: Option<String>,
    message: Option<String>,
}

/// The fields of a reply that depend on the operation.
pub type Said = Value;

impl Licences {
    pub fn new() -> Self {
        let device = Uuid::try_parse(MACHINE).ok();
        let unspent = |code: &str| Licence {
            unspent_code: Some(code.to_owned()),
            ..Licence::default()
        };
        let refused = |code, reason: &str| Licence {
            device,
            refusal: Some(reason.to_owned()),
            ..unspent(code)
        };
        let mut by_number = BTreeMap::from([
            (
                1001,
                Licence {
                    device,
                    activations: 1,
                    ..Licence::default()
                },
            ),
            (1002, Licence::default()),
            (1003, refused("DEMO-EXPIRED", "license_expired")),
            (1004, refused("DEMO-DELETED", "license_deleted")),
        ]);
        by_number.extend((1..=9).map(|n| (2000 + n, unspent(&format!("DEMO-CODE-{n}")))));
        Self {
            by_number,
            spent_codes: Recent::default(),
        }
    }

    pub fn activate(&mut self, device: Uuid, code: &str) -> Said {
        if self.spent_codes.contains(code) {
            return error("already_activated", None);
        }
        let mut licences = self.by_number.iter_mut();
        let Some((number, licence)) =
            licences.find(|(_, each)| each.unspent_code.as_deref() == Some(code))
        else {
            return error("invalid_code", None);
        };
        if let Some(reason) = &licence.refusal {
            return licence.error(reason);
        }
        self.spent_codes.insert(code);
        licence.unspent_code = None;
        licence.device = Some(device);
        licence.activations += 1;
        granted(*number, device, licence.message.as_deref())
    }

    pub fn deactivate(&mut self, device: Uuid, number: i64) -> Said {
        let Some(licence) = self.by_number.get_mut(&number) else {
            return error("wrong_number", None);
        };
        if let Some(reason) = &licence.refusal {
            return licence.error(reason);
        }
        if licence.device.take_if(|bound| *bound == device).is_none() {
            return licence.error("wrong_number");
        }
        json!({
            "status": "OK",
            "errorDetails": licence.message,
            "activationCode": licence.unspent_code.insert(new_code()),
            "alternativeEmail": "owner@example.com",
        })
    }

    pub fn check(&self, device: Uuid, number: i64) -> Said {
        let Some(licence) = self.by_number.get(&number) else {
            return error("wrong_number", None);
        };
        match &licence.refusal {
            Some(reason) => licence.error(reason),
            None if licence.device == Some(device) => {
                granted(number, device, licence.message.as_deref())
            }
            None => licence.error("not_activated"),
        }
    }

    /// Makes a licence, and gives its number and code.
    pub fn sell(
        &mut self,
        code: Option<&str>,
        device: Option<Uuid>,
    ) -> Result<(i64, String), InvalidInput> {
        control::room(self.by_number.len())?;
        let code = code.map_or_else(new_code, str::to_owned);
        let is_unspent = self
            .by_number
            .values()
            .any(|each| each.unspent_code.as_ref() == Some(&code));
        if is_unspent || self.spent_codes.contains(&code) {
            return Err(InvalidInput::field(
                "activation_code",
                "already belongs to a licence",
            ));
        }
        let number = self
            .by_number
            .keys()
            .next_back()
            .map_or(0, |last| last + 1)
            .max(3001);
        self.by_number.insert(
            number,
            Licence {
                unspent_code: Some(code.clone()),
                ..Licence::default()
            },
        );
        if let Some(device) = device {
            self.activate(device, &code);
        }
        Ok((number, code))
    }

    /// `OK` lifts a refusal, and any other state is the reason for one.
    pub fn set(
        &mut self,
        number: i64,
        state: &str,
        message: Option<String>,
    ) -> Result<(), InvalidInput> {
        let licence = self.by_number.get_mut(&number);
        let licence = licence.ok_or_else(|| {
            InvalidInput::field("license_number", "names no licence; buy one first")
        })?;
        licence.refusal = (!state.eq_ignore_ascii_case("OK")).then(|| state.to_owned());
        licence.message = message;
        Ok(())
    }

    pub fn report(&self) -> Value {
        let describe = |(number, licence): (&i64, &Licence)| {
            let device = licence.device.map(|device| device.to_string());
            json!({ "number": number, "device": device, "activations": licence.activations })
        };
        self.by_number.iter().map(describe).collect()
    }
}

impl Licence {
    fn error(&self, reason: &str) -> Said {
        error(reason, self.message.as_deref())
    }
}

pub fn error(reason: &str, details: Option<&str>) -> Said {
    json!({ "status": "ERROR", "errorReason": reason, "errorDetails": details.unwrap_or_default(), "licenseXML": "" })
}

/// The real file's layout is undocumented. This one has non-ASCII text, as a real one may.
pub fn granted(number: i64, device: Uuid, details: Option<&str>) -> Said {
    let xml = format!(
        "<License><Number>{number}</Number><HardwareId>{device}</HardwareId><Owner>Kanalbau Müller</Owner></License>"
    );
    json!({ "status": "OK", "errorReason": null, "errorDetails": details, "licenseXML": xml })
}

fn new_code() -> String {
    format!("SANDBOX-{}", hex::encode_upper(rand::random::<[u8; 10]>()))
}
