//! The notice that says a form worked, on the page that it redirects to.

use maud::{Markup, html};

use crate::model::{Named, named_enum};

named_enum! {
    /// A change that was made, as the `done` parameter of a URL names it.
    Confirmation {
        Granted = "grant",
        Blocked = "block",
        OverrideRemoved = "remove",
        Refreshed = "refresh",
        Deactivated = "deactivate",
        Erased = "erase",
        Dismissed = "dismiss",
    }
}

impl Confirmation {
    fn sentence(self) -> &'static str {
        match self {
            Self::Granted => "Granted. The device’s next check is a yes.",
            Self::Blocked => "Blocked. The device’s next check is a no.",
            Self::OverrideRemoved => "The override is removed. The store decides again.",
            Self::Refreshed => {
                "Refreshed. The device’s next check goes to the store, unless an override \
                decides it."
            }
            Self::Deactivated => "Deactivated. The licence can now be activated on another device.",
            Self::Erased => "The device is erased from every table and cache.",
            Self::Dismissed => "The flag is dismissed.",
        }
    }
}

/// Confirms the change that `done` names, if it names one. A link chooses among our sentences and
/// cannot add its own.
pub fn notice(done: &str) -> Markup {
    html! {
        @if let Some(confirmation) = Confirmation::from_name(done) {
            p.notice.good role="status" { (confirmation.sentence()) }
        }
    }
}
