//! Reads a bundle's id from the text of its `META-INF/MANIFEST.MF`.

use super::BundleId;

const ID_ATTRIBUTE: &[u8] = b"Nest-Bundle-Identifier:";
const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

/// The id in the main section. `None` unless there is exactly one, and it is well formed.
pub fn identifier(manifest: &[u8]) -> Option<BundleId> {
    let value = id_attribute_value(manifest)?;
    let text = str::from_utf8(value.trim_ascii()).ok()?;
    BundleId::parse(text).ok()
}

/// The attribute's value with its wrapped lines joined. `None` if it is missing or repeated.
fn id_attribute_value(manifest: &[u8]) -> Option<Vec<u8>> {
    let mut value: Option<Vec<u8>> = None;
    let mut is_in_value = false;

    // Bytes, since a line may wrap in the middle of a character, and other values may be any text.
    for line in main_section(manifest) {
        if let Some(continuation) = line.strip_prefix(b" ") {
            if is_in_value && let Some(value) = &mut value {
                value.extend_from_slice(continuation);
            }
        } else if let Some(start) = strip_id_attribute(line) {
            if value.is_some() {
                return None;
            }
            value = Some(start.to_vec());
            is_in_value = true;
        } else {
            is_in_value = false;
        }
    }

    value
}

fn strip_id_attribute(line: &[u8]) -> Option<&[u8]> {
    let (name, value) = line.split_at_checked(ID_ATTRIBUTE.len())?;
    if !name.eq_ignore_ascii_case(ID_ATTRIBUTE) {
        return None;
    }
    Some(value)
}

/// The lines before the first empty one. A line ends at CR LF, LF or CR.
fn main_section(manifest: &[u8]) -> impl Iterator<Item = &[u8]> {
    let text = manifest.strip_prefix(BYTE_ORDER_MARK).unwrap_or(manifest);
    text.split(|byte| *byte == b'\n')
        .map(|line| line.strip_suffix(b"\r").unwrap_or(line))
        .flat_map(|line| line.split(|byte| *byte == b'\r'))
        .take_while(|line| !line.is_empty())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn only_one_id_in_the_main_section_counts() {
        let id = BundleId::parse("a-v1").ok();
        assert_eq!(
            identifier(b"Vendor: M\xFCller\nnest-bundle-identifier: A-V1"),
            id
        );
        assert_eq!(
            identifier(b"Nest-Bundle-Identifier: a-v1\n\nNest-Bundle-Identifier: b-v1\n"),
            id
        );
        for manifest in [
            "Manifest-Version: 1.0\r\n\r\nName: x\r\nNest-Bundle-Identifier: a-v1\r\n",
            "Nest-Bundle-Identifier: a-v1\nNest-Bundle-Identifier: b-v1\n",
            "Comment: x\n Nest-Bundle-Identifier: a-v1\n",
            "Nest-Bundle-Identifier: a\n",
        ] {
            assert_eq!(identifier(manifest.as_bytes()), None, "{manifest}");
        }
    }

    fn wrap(line: &str, width: usize, line_end: &str) -> Vec<u8> {
        let pieces: Vec<_> = line.as_bytes().chunks(width).collect();
        pieces.join(format!("{line_end} ").as_bytes())
    }

    proptest! {
        #![proptest_config(crate::properties::config(256))]

        #[test]
        fn wrapping_and_line_ends_do_not_change_the_id(
            id in "[a-z]{1,90}-[a-u]{1,90}-v[0-9]",
            other in "\\PC{0,60}",
            width in 24..72_usize,
            end in prop::sample::select(&["\r\n", "\n", "\r"][..]),
        ) {
            let lines = [
                format!("Before: {other}"),
                format!("Nest-Bundle-Identifier: {id}"),
                format!("After: {other}"),
            ];
            let manifest = lines.map(|line| wrap(&line, width, end)).join(end.as_bytes());
            prop_assert_eq!(identifier(&manifest), Some(BundleId::parse(&id).unwrap()));
        }

        #[test]
        fn no_text_causes_a_panic(text in "(Nest-Bundle-Identifier:|[\r\n :]|a-v1|\\PC){0,12}") {
            identifier(text.as_bytes());
        }
    }
}
