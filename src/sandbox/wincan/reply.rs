//! The JSON inside the envelope of a WinCan reply.

use serde_json::{Value, json};
use uuid::Uuid;

use super::licences::new_code;
use super::request::Operation;
use crate::model::Time;
use crate::sandbox::faults::Fault;

/// The fields of a reply that depend on the operation.
pub struct Reply(Value);

impl Reply {
    /// A yes, with the licence file.
    pub fn granted(number: i64, device: Uuid, details: Option<&str>) -> Self {
        Self::with_file(number, device, "", details)
    }

    /// A yes whose licence file shows that the licence has run out.
    pub fn granted_but_expired(number: i64, device: Uuid, details: Option<&str>) -> Self {
        Self::with_file(number, device, "<Expires>2019-01-01</Expires>", details)
    }

    fn with_file(number: i64, device: Uuid, more_xml: &str, details: Option<&str>) -> Self {
        // The real file's layout is undocumented. This one has non-ASCII text, as a real one may.
        let xml = format!(
            "<License><Number>{number}</Number><HardwareId>{device}</HardwareId>\
             <Owner>Kanalbau Müller</Owner>{more_xml}</License>"
        );
        Self(json!({
            "status": "OK",
            "errorReason": null,
            "errorDetails": details,
            "licenseXML": xml,
        }))
    }

    /// A deactivation, with the code that activates the licence again.
    pub fn deactivated(new_code: &str, details: Option<&str>) -> Self {
        Self(json!({
            "status": "OK",
            "errorDetails": details,
            "activationCode": new_code,
            "alternativeEmail": "owner@example.com",
        }))
    }

    pub fn error(reason: &str, details: Option<&str>) -> Self {
        Self(json!({
            "status": "ERROR",
            "errorReason": reason,
            "errorDetails": details.unwrap_or_default(),
            "licenseXML": "",
        }))
    }

    /// What a fault about activation codes makes of an operation's OK.
    pub fn after_fault(mut self, fault: Fault, operation: Operation) -> Self {
        if self.0["status"] != "OK" {
            return self;
        }

        match (fault, operation) {
            (Fault::CodeWithError, Operation::Deactivation) => {
                self.0["status"] = "ERROR".into();
                self.0["errorReason"] = "wrong_number".into();
            }
            (Fault::NoCode, Operation::Deactivation) => self.0["activationCode"] = Value::Null,
            (Fault::ExtraCode, Operation::Activation) => {
                self.0["activationCode"] = new_code().into();
            }
            _ => {}
        }
        self
    }

    /// The whole reply. As in the manual's example, `version` is a number and the day comes before
    /// the month.
    pub fn to_json(&self, request_id: &str, now: Time) -> String {
        let mut reply = self.0.clone();
        reply["version"] = 1.0.into();
        reply["requestId"] = request_id.into();
        reply["localTime"] = now.format("%Y.%d.%m %H:%M:%S +00:00").into();
        reply.to_string()
    }
}
