//! `META-INF/MANIFEST.MF`, as a pure function.

use super::BundleId;

const ATTRIBUTE: &[u8] = b"Nest-Bundle-Identifier:";

/// The id in the main section. `None` unless there is exactly one, and it is well formed.
pub fn identifier(manifest: &[u8]) -> Option<BundleId> {
    let mut value: Option<Vec<u8>> = None;
    let mut in_value = false;
    // Bytes, since a line may wrap in the middle of a character, and other values may be any text.
    for line in lines(manifest).take_while(|line| !line.is_empty()) {
        if let Some(continuation) = line.strip_prefix(b" ") {
            if in_value {
                value.as_mut()?.extend_from_slice(continuation);
            }
            continue;
        }
        let ours = line
            .split_at_checked(ATTRIBUTE.len())
            .filter(|(name, _)| name.eq_ignore_ascii_case(ATTRIBUTE));
        in_value = ours.is_some();
        if let Some((_, start)) = ours
            && value.replace(start.to_vec()).is_some()
        {
            return None;
        }
    }
    BundleId::parse(str::from_utf8(value?.trim_ascii()).ok()?).ok()
}

/// A line ends at CR LF, LF or CR.
fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let text = text.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(text);
    text.split(|byte| *byte == b'\n').flat_map(|line| {
        line.strip_suffix(b"\r")
            .unwrap_or(line)
            .split(|byte| *byte == b'\r')
    })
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

    proptest! {
        #![proptest_config(crate::properties::config(256))]

        #[test]
        fn wrapping_and_line_ends_do_not_change_the_id(
            id in "[a-z]{1,90}-[a-u]{1,90}-v[0-9]",
            other in "\\PC{0,60}",
            width in 24..72_usize,
            end in prop::sample::select(&["\r\n", "\n", "\r"][..]),
        ) {
            let wrap = |line: String| line.as_bytes().chunks(width).collect::<Vec<_>>().join(format!("{end} ").as_bytes());
            let lines = [format!("Before: {other}"), format!("Nest-Bundle-Identifier: {id}"), format!("After: {other}")];
            prop_assert_eq!(identifier(&lines.map(wrap).join(end.as_bytes())), Some(BundleId::parse(&id).unwrap()));
        }

        #[test]
        fn no_text_causes_a_panic(text in "(Nest-Bundle-Identifier:|[\r\n :]|a-v1|\\PC){0,12}") {
            identifier(text.as_bytes());
        }
    }
}
