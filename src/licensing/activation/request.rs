//! What an activation or a deactivation asks for.

use std::sync::Arc;

use crate::licensing::Product;
use crate::model::{Caller, CustomerSecret, Operation};
use crate::providers::Question;

/// A request to activate or to deactivate a device.
#[derive(Clone)]
pub struct ActivationRequest {
    pub product: Arc<Product>,
    pub question: Question,
    pub action: Action,
    pub nonce: Option<String>,
    pub caller: Caller,
}

/// What is to be done. `Code` is an activation code as it was typed, or else its keyed hash.
#[derive(Clone, Copy, PartialEq)]
pub enum Action<Code = CustomerSecret> {
    Activate { code: Code },
    Deactivate { by: Actor<Code> },
}

/// Who asks for a deactivation.
#[derive(Clone, Copy, PartialEq)]
pub enum Actor<Code = CustomerSecret> {
    /// It must show the code that it was activated with. A missing one counts as a wrong one.
    Device { original_code: Option<Code> },
    /// The operator needs no code, and may free the licence of a blocked device.
    Operator,
}

impl<Code> Action<Code> {
    pub fn operation(&self) -> Operation {
        match self {
            Self::Activate { .. } => Operation::Activation,
            Self::Deactivate { .. } => Operation::Deactivation,
        }
    }

    pub fn is_by_operator(&self) -> bool {
        matches!(
            self,
            Self::Deactivate {
                by: Actor::Operator
            }
        )
    }

    /// The code to activate, or the original code that a device has shown.
    pub fn code(&self) -> Option<&Code> {
        match self {
            Self::Activate { code } => Some(code),
            Self::Deactivate {
                by: Actor::Device { original_code },
            } => original_code.as_ref(),
            Self::Deactivate {
                by: Actor::Operator,
            } => None,
        }
    }

    /// The same action, with its code in another form.
    pub(super) fn map_code<Other>(&self, convert: impl Fn(&Code) -> Other) -> Action<Other> {
        match self {
            Self::Activate { code } => Action::Activate {
                code: convert(code),
            },
            Self::Deactivate {
                by: Actor::Device { original_code },
            } => {
                let original_code = original_code.as_ref().map(convert);
                Action::Deactivate {
                    by: Actor::Device { original_code },
                }
            }
            Self::Deactivate {
                by: Actor::Operator,
            } => Action::Deactivate {
                by: Actor::Operator,
            },
        }
    }
}
