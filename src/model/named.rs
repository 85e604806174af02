//! Enums whose variants have fixed names.

/// Declares an enum whose variants have one fixed name on the wire, in the database and in metrics.
/// The name is a `tt` because utoipa silently ignores a `rename` that was matched as a `literal`.
macro_rules! named_enum {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $text:tt,)* }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
        $(#[$meta])*
        pub enum $name {
            $($(#[$doc])* #[serde(rename = $text)] $variant,)*
        }

        impl $crate::model::Named for $name {
            const ALL: &'static [Self] = &[$(Self::$variant),*];

            fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                }
            }
        }
    };
}
pub(crate) use named_enum;

/// An enum that was declared by [`named_enum`].
pub trait Named: Copy + 'static {
    const ALL: &'static [Self];

    fn name(self) -> &'static str;

    fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|each| each.name() == name)
    }

    /// Every name, for a message that says what was expected.
    fn choices() -> String {
        let names: Vec<_> = Self::ALL.iter().map(|each| each.name()).collect();
        names.join(", ")
    }
}
