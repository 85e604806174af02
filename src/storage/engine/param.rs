//! The values that are bound to a statement.

use std::borrow::Cow;

use sqlx::query::Query;
use sqlx::{AssertSqlSafe, Encode, Type};

use crate::model::Time;

/// One parameter of a statement. Each kind may be null.
pub enum Param<'a> {
    Number(Option<i64>),
    Text(Option<Cow<'a, str>>),
    Bytes(Option<Vec<u8>>),
}

/// All of a statement's parameters, in order.
pub trait Params<'a>: IntoIterator<Item = Param<'a>> + Send {}

impl<'a, T: IntoIterator<Item = Param<'a>> + Send> Params<'a> for T {}

/// An array of [`Param`]s, from values of different types.
macro_rules! params {
    ($($value:expr),* $(,)?) => { [$($crate::storage::engine::Param::from($value)),*] };
}
pub(in crate::storage) use params;

macro_rules! param_from {
    ($($source:ty => $variant:ident, $convert:expr;)*) => {$(
        impl<'a> From<Option<$source>> for Param<'a> {
            fn from(value: Option<$source>) -> Self {
                Self::$variant(value.map($convert))
            }
        }

        impl<'a> From<$source> for Param<'a> {
            fn from(value: $source) -> Self {
                Some(value).into()
            }
        }
    )*};
}

param_from! {
    i64 => Number, i64::from;
    bool => Number, i64::from;
    Time => Number, Time::micros;
    &'a str => Text, Cow::from;
    String => Text, Cow::from;
    Cow<'a, str> => Text, Cow::from;
    Vec<u8> => Bytes, Vec::from;
    [u8; 16] => Bytes, Vec::from;
}

/// A statement with its parameters bound, for either engine.
pub fn bind<'a, Engine>(sql: &str, params: impl Params<'a>) -> Query<'a, Engine, Engine::Arguments>
where
    Engine: sqlx::Database,
    Option<i64>: Encode<'a, Engine> + Type<Engine>,
    Option<Cow<'a, str>>: Encode<'a, Engine> + Type<Engine>,
    Option<Vec<u8>>: Encode<'a, Engine> + Type<Engine>,
{
    // Statements are put together from constants alone; every value is a parameter.
    let mut query = sqlx::query(AssertSqlSafe(sql));
    for param in params {
        query = match param {
            Param::Number(number) => query.bind(number),
            Param::Text(text) => query.bind(text),
            Param::Bytes(bytes) => query.bind(bytes),
        };
    }
    query
}
