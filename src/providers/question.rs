//! What a store is asked.

use std::borrow::Cow;

use uuid::Uuid;

use crate::model::{CustomerSecret, DeviceId};

/// What a caller asks about one product.
#[derive(Clone)]
pub struct Question {
    pub device: DeviceId,
    pub detail: QuestionDetail,
}

/// What a store needs to know besides the device.
#[derive(Clone)]
pub enum QuestionDetail {
    None,
    /// The version of the app.
    Version(String),
    /// An activation, whose licence has no number yet.
    NewLicense {
        contact: Contact,
    },
    License {
        number: i64,
        contact: Contact,
    },
}

/// Who is asking. It is passed on to the store, and is no part of the question's identity.
#[derive(Clone, Default)]
pub struct Contact {
    pub email: Option<CustomerSecret>,
    /// One run of the app.
    pub session: Option<Uuid>,
}

impl Question {
    pub fn about(device: DeviceId) -> Self {
        Self {
            device,
            detail: QuestionDetail::None,
        }
    }

    /// The licence number or version. Another qualifier is another question.
    pub fn qualifier(&self) -> Option<Cow<'_, str>> {
        match &self.detail {
            QuestionDetail::None | QuestionDetail::NewLicense { .. } => None,
            QuestionDetail::Version(version) => Some(version.into()),
            QuestionDetail::License { number, .. } => Some(number.to_string().into()),
        }
    }

    pub fn email(&self) -> Option<&CustomerSecret> {
        self.contact()?.email.as_ref()
    }

    pub fn session(&self) -> Option<Uuid> {
        self.contact()?.session
    }

    fn contact(&self) -> Option<&Contact> {
        match &self.detail {
            QuestionDetail::None | QuestionDetail::Version(_) => None,
            QuestionDetail::NewLicense { contact } => Some(contact),
            QuestionDetail::License { contact, .. } => Some(contact),
        }
    }
}
