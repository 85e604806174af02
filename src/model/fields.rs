use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{CustomerSecret, Named};
use crate::text;

/// A request's named values, from a query, a form or a JSON object.
///
/// A field is judged only when it is read, so unknown fields are ignored whatever they hold.
#[derive(Default)]
pub struct Fields<'a>(Vec<(Cow<'a, str>, Value<'a>)>);

enum Value<'a> {
    Text(Cow<'a, str>),
    /// A JSON boolean, array or object, which no field is.
    Other,
}

/// A caller's mistake. It names the field and what was expected, and never quotes the value.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidInput(String);

impl InvalidInput {
    pub fn field(name: &str, expected: impl fmt::Display) -> Self {
        Self(format!("`{name}` {expected}"))
    }

    pub fn body(fault: impl fmt::Display) -> Self {
        Self(format!("the body {fault}"))
    }
}

impl<'a> Fields<'a> {
    pub fn from_form(form: &'a str) -> Self {
        let pairs = form_urlencoded::parse(form.as_bytes());
        Self(
            pairs
                .map(|(name, value)| (name, Value::Text(value)))
                .collect(),
        )
    }

    /// Adds a body's fields. The body itself says whether it is JSON or a form, since `curl -d`
    /// and `fetch` both mislabel JSON.
    pub fn add_body(&mut self, body: &[u8]) -> Result<(), InvalidInput> {
        let body = text::decode(body)
            .map_err(|fault| InvalidInput::body(format!("cannot be read: {fault}")))?;
        let body = text::trim(&body);
        if body.starts_with('{') {
            let Object(members) = serde_json::from_str(body).map_err(|fault| {
                let (line, column) = (fault.line(), fault.column());
                InvalidInput::body(format!("is not valid JSON at line {line}, column {column}"))
            })?;
            self.0.extend(members);
        } else if body.starts_with(['[', '"', '\'', '<', '/', '#', '`']) || body.starts_with("--") {
            return Err(InvalidInput::body(
                "must be a JSON object or a URL-encoded form",
            ));
        } else {
            for (name, value) in form_urlencoded::parse(body.as_bytes()) {
                self.push(&name, &value);
            }
        }
        Ok(())
    }

    pub fn push(&mut self, name: &str, value: &str) {
        self.0
            .push((name.to_owned().into(), Value::Text(value.to_owned().into())));
    }

    /// The field without the white space around it. Absent, null and empty are alike.
    pub fn optional(&self, name: &str) -> Result<Option<&str>, InvalidInput> {
        let mut found = None;
        for (_, value) in self.0.iter().filter(|(each, _)| each == name) {
            let Value::Text(value) = value else {
                return Err(InvalidInput::field(name, "must be a string"));
            };
            let value = text::trim(value);
            if value.is_empty() {
                continue;
            }
            if found.is_some_and(|earlier| earlier != value) {
                return Err(InvalidInput::field(
                    name,
                    "is given twice, with different values",
                ));
            }
            found = Some(value);
        }
        Ok(found)
    }

    /// For a request in which a misspelt optional field would do harm.
    pub fn only(&self, names: &[&str]) -> Result<&Self, InvalidInput> {
        let is_known = self.0.iter().all(|(name, _)| names.contains(&&**name));
        is_known
            .then_some(self)
            .ok_or_else(|| InvalidInput::body(format!("may hold only: {}", names.join(", "))))
    }

    pub fn required(&self, name: &str) -> Result<&str, InvalidInput> {
        self.optional(name)?
            .ok_or_else(|| InvalidInput::field(name, "is required"))
    }

    /// Free text of at most `longest` characters, on one line.
    pub fn line(&self, name: &str, longest: usize) -> Result<Option<&str>, InvalidInput> {
        let value = self.optional(name)?;
        // A form's undecodable bytes arrive as the replacement character.
        let unfit = |c: char| c.is_control() || c == char::REPLACEMENT_CHARACTER;
        if value.is_some_and(|value| value.chars().count() > longest || value.contains(unfit)) {
            let expected = format!("must be one line of UTF-8 text, at most {longest} characters");
            return Err(InvalidInput::field(name, expected));
        }
        Ok(value)
    }

    pub fn private(
        &self,
        name: &str,
        longest: usize,
    ) -> Result<Option<CustomerSecret>, InvalidInput> {
        Ok(self.line(name, longest)?.map(CustomerSecret::from))
    }

    pub fn choice<T: Named>(&self, name: &str) -> Result<Option<T>, InvalidInput> {
        let unknown = || InvalidInput::field(name, format!("must be one of: {}", T::choices()));
        let value = self.optional(name)?;
        value
            .map(|value| T::from_name(&value.to_ascii_lowercase()).ok_or_else(unknown))
            .transpose()
    }

    pub fn flag(&self, name: &str) -> Result<bool, InvalidInput> {
        match self.optional(name)? {
            Some(value) if value.eq_ignore_ascii_case("true") => Ok(true),
            Some(value) if !value.eq_ignore_ascii_case("false") => {
                Err(InvalidInput::field(name, "must be true or false"))
            }
            _ => Ok(false),
        }
    }
}

/// A JSON object's members in order, duplicates included, with numbers exactly as written.
struct Object(Vec<(Cow<'static, str>, Value<'static>)>);

impl<'de> Deserialize<'de> for Object {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Object {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((name, raw)) = map.next_entry::<String, &RawValue>()? {
            let value = match raw.get().as_bytes().first() {
                Some(b'n') => continue,
                Some(b'-' | b'0'..=b'9') => Value::Text(raw.get().to_owned().into()),
                _ => serde_json::from_str::<String>(raw.get())
                    .map_or(Value::Other, |text| Value::Text(text.into())),
            };
            self.0.push((name.into(), value));
        }
        Ok(self)
    }
}
