use std::collections::BTreeSet;
use std::fmt;

use crate::config::Setting;
use crate::model::InvalidInput;

const LONGEST: usize = 255;

/// A bundle's full identifier in its canonical form, which is safe in a URL and in a file name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BundleId(String);

/// An id's first part, as a product's `bundles` lists it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BundleName(pub String);

impl BundleId {
    pub fn parse(text: &str) -> Result<Self, InvalidInput> {
        let invalid = |expected: &str| {
            InvalidInput::field("id", format!("{expected}, as in example.bundle-api-v1.0"))
        };
        if text.len() > LONGEST {
            return Err(InvalidInput::field(
                "id",
                format!("must be at most {LONGEST} characters"),
            ));
        }
        let text = text.to_ascii_lowercase();
        let mut parts = text.split('-');
        let name = parts.next().filter(|name| is_name(name));
        let name = name.ok_or_else(|| {
            invalid("must start with words of letters, digits and `_`, joined by dots")
        })?;
        let (versions, qualifiers): (BTreeSet<_>, BTreeSet<_>) =
            parts.partition(|part| is_version(part));
        let fits = |byte| is_word_byte(byte) || byte == b'.';
        if !qualifiers
            .iter()
            .all(|qualifier| !qualifier.is_empty() && qualifier.bytes().all(fits))
        {
            return Err(invalid(
                "must have only letters, digits, `_` and dots after each dash",
            ));
        }
        if versions.len() != 1 {
            return Err(invalid("must have exactly one version"));
        }
        let parts: Vec<_> = [name]
            .into_iter()
            .chain(qualifiers)
            .chain(versions)
            .collect();
        Ok(Self(parts.join("-")))
    }

    pub fn name(&self) -> &str {
        self.0.split_once('-').map_or(&self.0, |(name, _)| name)
    }
}

impl fmt::Display for BundleId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

impl Setting for BundleName {
    fn parse(text: &str) -> Result<Self, String> {
        if text.len() > LONGEST || !is_name(text) {
            return Err(
                "must be a bundle's name with no qualifier or version, such as example.bundle"
                    .into(),
            );
        }
        Ok(Self(text.to_ascii_lowercase()))
    }
}

fn is_name(text: &str) -> bool {
    is_dotted(text, is_word_byte)
}

fn is_version(text: &str) -> bool {
    text.strip_prefix('v')
        .is_some_and(|numbers| is_dotted(numbers, |byte| byte.is_ascii_digit()))
}

fn is_dotted(text: &str, fits: fn(u8) -> bool) -> bool {
    text.split('.')
        .all(|word| !word.is_empty() && word.bytes().all(fits))
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn an_id_is_lower_case_with_sorted_qualifiers_and_its_version_last() {
        let id = BundleId::parse("Example.Bundle-V1.0-zeta-API-v2x-zeta").unwrap();
        assert_eq!(id.to_string(), "example.bundle-api-v2x-zeta-v1.0");
        assert_eq!(id.name(), "example.bundle");
        for text in [
            "", "a", "a-api", "a-v1-v2", "-v1", "a..b-v1", "a--v1", "../a-v1", "a-v1.", "é-v1",
            "a-v1\n",
        ] {
            assert!(BundleId::parse(text).is_err(), "{text:?}");
        }
        assert_eq!(
            BundleName::parse("Example.Bundle"),
            Ok(BundleName("example.bundle".into()))
        );
        assert!(BundleName::parse("example.bundle-v1").is_err());
    }

    proptest! {
        #![proptest_config(crate::properties::config(256))]

        #[test]
        fn order_and_case_do_not_change_an_id(
            name in "[a-z0-9_]{1,8}(\\.[a-z0-9_]{1,8}){0,2}",
            mut parts in prop::collection::vec("[a-u_][a-z0-9_.]{0,5}", 0..4),
            version in "v[0-9]{1,3}(\\.[0-9]{1,3}){0,2}",
        ) {
            parts.push(version);
            let id = BundleId::parse(&format!("{name}-{}", parts.join("-"))).unwrap();
            parts.reverse();
            let respelt = format!("{name}-{}", parts.join("-")).to_uppercase();
            prop_assert_eq!(id.name(), name);
            prop_assert_eq!(BundleId::parse(&respelt), Ok(id));
        }

        #[test]
        fn whatever_parses_is_canonical_and_safe_in_a_url(text in "[aV1._/%é-]{0,6}(-v1)?\\PC?") {
            if let Ok(id) = BundleId::parse(&text) {
                prop_assert!(id.0.bytes().all(|byte| is_word_byte(byte) || b".-".contains(&byte)));
                prop_assert_eq!(BundleId::parse(&id.0), Ok(id));
            }
        }
    }
}
