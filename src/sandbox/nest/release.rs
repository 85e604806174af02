//! A package's version, which is what Nest publishes: all its bundles at once, and for good.

const MAX_ID_BYTES: usize = 255;

/// The name and the version in a bundle's id, both in lower case.
#[derive(Clone, PartialEq)]
pub struct Release {
    name: String,
    version: String,
}

impl Release {
    /// `None` unless `id` is well formed, and has exactly one version.
    pub fn of(id: &str) -> Option<Self> {
        let has_only_id_bytes = id
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte));
        if id.len() > MAX_ID_BYTES || !has_only_id_bytes {
            return None;
        }

        let id = id.to_ascii_lowercase();
        let (name, qualifiers) = id.split_once('-')?;
        let mut versions = qualifiers.split('-').filter(|part| is_version(part));
        let version = versions.next()?;
        if versions.any(|other| other != version) {
            return None;
        }

        Some(Self {
            name: name.to_owned(),
            version: version.to_owned(),
        })
    }
}

fn is_version(qualifier: &str) -> bool {
    let Some(numbers) = qualifier.strip_prefix('v') else {
        return false;
    };
    numbers.split('.').all(|number| match number.as_bytes() {
        [b'0'] => true,
        [b'1'..=b'9', rest @ ..] => rest.iter().all(u8::is_ascii_digit),
        _ => false,
    })
}
