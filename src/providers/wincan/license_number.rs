//! A licence's number, as a caller writes it and as a licence file may hold it.

use std::collections::BTreeSet;

use roxmltree::Document;

use crate::text;

/// The file's layout is undocumented, so these names are a guess.
const NAMES: [&str; 3] = ["Number", "LicenseNumber", "LicenceNumber"];

/// A whole number from 0 to 2^63 - 1.
pub fn parse(text: &str) -> Option<i64> {
    // Languages whose only number is a float write 1001.0.
    let digits = text.strip_suffix(".0").unwrap_or(text);
    digits.parse().ok().filter(|number| *number >= 0)
}

/// The number in a licence file, if its elements and attributes of [`NAMES`] give just one.
pub fn find_in_file(xml: &str) -> Option<i64> {
    let document = Document::parse(text::trim(xml)).ok()?;

    let mut values = Vec::new();
    for node in document.descendants() {
        if is_number_name(node.tag_name().name()) {
            values.extend(node.text());
        }
        for attribute in node.attributes() {
            if is_number_name(attribute.name()) {
                values.push(attribute.value());
            }
        }
    }

    let numbers: BTreeSet<_> = values
        .into_iter()
        .map(str::trim)
        .filter_map(parse)
        .collect();
    if numbers.len() > 1 {
        return None;
    }
    numbers.first().copied()
}

fn is_number_name(name: &str) -> bool {
    NAMES.iter().any(|known| known.eq_ignore_ascii_case(name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_whole_number_is_found_under_any_of_its_names() {
        for xml in [
            "<License><Number>2001</Number><Seats>5</Seats></License>",
            "<License licenseNUMBER='2001'/>",
            "<a:L xmlns:a='urn:a'><a:LicenceNumber>\r\n 002001 </a:LicenceNumber></a:L>",
            "\u{FEFF}<?xml version='1.0' encoding='utf-16'?><number><![CDATA[2001]]></number>\n",
            "<License Number='2001'><Number>2001</Number></License>",
            "<License Number='2001'><Phone><Number>+48 12 345</Number></Phone></License>",
        ] {
            assert_eq!(find_in_file(xml), Some(2001), "{xml}");
        }
    }

    #[test]
    fn a_file_that_leaves_doubt_gives_none() {
        for xml in [
            "<License Number='2001'><Module><Number>7</Number></Module></License>",
            "<License><SerialNumber>2001</SerialNumber></License>",
            "<License><!-- <Number>2001</Number> --></License>",
            "<Number>-1</Number>",
            "<Number>20.01</Number>",
            "<Number>9223372036854775808</Number>",
            "<Number>2001",
            "2001",
            "",
        ] {
            assert_eq!(find_in_file(xml), None, "{xml}");
        }
    }

    #[test]
    fn deep_nesting_does_not_overflow_the_stack() {
        let opening = "<a>".repeat(100_000);
        let xml = format!("{opening}<Number>1</Number>{}", "</a>".repeat(100_000));
        assert_eq!(find_in_file(&xml), Some(1));
    }
}
