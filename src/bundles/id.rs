//! Bundle identifiers: a name, any qualifiers and one version, as in `example.bundle-api-v1.0`.

use std::collections::BTreeSet;
use std::fmt;

use crate::config::Setting;
use crate::model::InvalidInput;

const MAX_ID_BYTES: usize = 255;

/// A bundle's full identifier in its canonical form, which is safe in a URL and in a file name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BundleId(String);

/// An id's first part, as a product's `bundles` lists it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BundleName(pub String);

impl BundleId {
    /// Parses an id and makes it canonical: lower case, with its qualifiers sorted and not
    /// repeated, and its version last.
    pub fn parse(text: &str) -> Result<Self, InvalidInput> {
        if text.len() > MAX_ID_BYTES {
            let expected = format!("must be at most {MAX_ID_BYTES} characters");
            return Err(InvalidInput::field("id", expected));
        }

        let text = text.to_ascii_lowercase();
        let mut parts = text.split('-');
        let name = parts.next().unwrap_or_default();
        if !is_name(name) {
            return Err(malformed_id(
                "must start with words of letters, digits and `_`, joined by dots",
            ));
        }

        let mut versions = BTreeSet::new();
        let mut qualifiers = BTreeSet::new();
        for part in parts {
            if is_version(part) {
                versions.insert(part);
            } else if is_qualifier(part) {
                qualifiers.insert(part);
            } else {
                return Err(malformed_id(
                    "must have only letters, digits, `_` and dots after each dash",
                ));
            }
        }
        if versions.len() != 1 {
            return Err(malformed_id(
                "must have exactly one version, whose numbers have no leading zeros",
            ));
        }

        let mut canonical = vec![name];
        canonical.extend(qualifiers);
        canonical.extend(versions);
        Ok(Self(canonical.join("-")))
    }

    /// The id without its qualifiers and version.
    pub fn name(&self) -> &str {
        match self.0.split_once('-') {
            Some((name, _)) => name,
            None => &self.0,
        }
    }
}

impl fmt::Display for BundleId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

impl Setting for BundleName {
    fn parse(text: &str) -> Result<Self, String> {
        if text.len() > MAX_ID_BYTES || !is_name(text) {
            return Err(
                "must be a bundle's name with no qualifier or version, such as example.bundle"
                    .into(),
            );
        }
        Ok(Self(text.to_ascii_lowercase()))
    }
}

fn malformed_id(expected: &str) -> InvalidInput {
    InvalidInput::field("id", format!("{expected}, as in example.bundle-api-v1.0"))
}

fn is_name(text: &str) -> bool {
    is_dotted_words(text, is_word_byte)
}

fn is_qualifier(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| is_word_byte(byte) || byte == b'.')
}

/// To Nest, a part with a leading zero, such as `v2024.01`, is an ordinary qualifier.
fn is_version(text: &str) -> bool {
    let Some(numbers) = text.strip_prefix('v') else {
        return false;
    };
    let has_leading_zero = |number: &str| number.len() > 1 && number.starts_with('0');
    is_dotted_words(numbers, |byte| byte.is_ascii_digit())
        && !numbers.split('.').any(has_leading_zero)
}

fn is_dotted_words(text: &str, is_allowed: fn(u8) -> bool) -> bool {
    text.split('.')
        .all(|word| !word.is_empty() && word.bytes().all(is_allowed))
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

    #[test]
    fn a_number_with_a_leading_zero_makes_a_qualifier_and_not_a_version() {
        let id = BundleId::parse("a-v0.10-v01-z").unwrap();
        assert_eq!(id.to_string(), "a-v01-z-v0.10");
        for text in ["a-v2024.01", "a-v00", "a-v01.1"] {
            assert!(BundleId::parse(text).is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::properties::config(256))]

        #[test]
        fn order_and_case_do_not_change_an_id(
            name in "[a-z0-9_]{1,8}(\\.[a-z0-9_]{1,8}){0,2}",
            mut parts in prop::collection::vec("[a-u_][a-z0-9_.]{0,5}", 0..4),
            version in "v(0|[1-9][0-9]{0,2})(\\.(0|[1-9][0-9]{0,2})){0,2}",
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
