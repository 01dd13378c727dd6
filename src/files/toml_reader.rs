//! Reads a TOML value into settings, and keeps the key of the first mistake.
//!
//! Serde compiles a reader anew for each of some two hundred types. `toml`'s own, wrapped to track the key, made up a
//! quarter of the crate's machine code, and so of the first build. This one does the least that it can for each type.

use serde::de::value::{MapAccessDeserializer, StrDeserializer};
use serde::de::{DeserializeSeed, Deserializer, Error, Expected, MapAccess, SeqAccess, Unexpected, Visitor};
use toml::Value;

/// The key to blame, and what is wrong with it.
#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct Mistake {
    pub key: String,
    pub cause: String,
}

impl Mistake {
    #[inline(never)]
    fn within(self, parent: &dyn std::fmt::Display) -> Self {
        Self { key: if self.key.is_empty() { parent.to_string() } else { format!("{parent}.{}", self.key) }, ..self }
    }
}

impl Error for Mistake {
    fn custom<T: std::fmt::Display>(cause: T) -> Self {
        Self { key: String::new(), cause: cause.to_string() }
    }
}

#[derive(Clone, Copy)]
pub struct Reader<'a>(pub &'a Value);

impl Reader<'_> {
    fn is_not(self, expected: &dyn Expected) -> Mistake {
        let found = match self.0 {
            Value::String(text) => Unexpected::Str(text),
            Value::Integer(number) => Unexpected::Signed(*number),
            Value::Float(number) => Unexpected::Float(*number),
            Value::Boolean(truth) => Unexpected::Bool(*truth),
            Value::Datetime(_) => Unexpected::Other("date"),
            Value::Array(_) => Unexpected::Seq,
            Value::Table(_) => Unexpected::Map,
        };
        Mistake::invalid_type(found, expected)
    }

    fn list_or_table<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        match self.0 {
            Value::Table(table) => visitor.visit_map(Entries { rest: table.iter(), current: None }),
            _ => self.deserialize_seq(visitor),
        }
    }
}

impl<'de> Deserializer<'de> for Reader<'_> {
    type Error = Mistake;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        match self.0 {
            Value::String(text) => visitor.visit_str(text),
            Value::Integer(number) => visitor.visit_i64(*number),
            Value::Float(number) => visitor.visit_f64(*number),
            Value::Boolean(truth) => visitor.visit_bool(*truth),
            Value::Datetime(date) => visitor.visit_str(&date.to_string()),
            Value::Array(_) | Value::Table(_) => self.list_or_table(visitor),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        let Value::Array(all) = self.0 else { return Err(self.is_not(&visitor)) };
        let mut items = Items { all, taken: 0 };
        let value = visitor.visit_seq(&mut items)?;
        if items.taken < all.len() {
            return Err(Mistake::invalid_length(all.len(), &"fewer elements in array"));
        }
        Ok(value)
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Mistake> {
        self.deserialize_seq(visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Mistake> {
        self.list_or_table(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Mistake> {
        match self.0 {
            Value::String(name) => visitor.visit_enum(StrDeserializer::new(name)),
            Value::Table(table) if table.len() == 1 => {
                visitor.visit_enum(MapAccessDeserializer::new(Entries { rest: table.iter(), current: None }))
            }
            _ => Err(self.is_not(&"a name in quotes")),
        }
    }

    // TOML has no null: a value that is there is `Some`.
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Mistake> {
        visitor.visit_newtype_struct(self)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct tuple_struct map
        identifier ignored_any
    }
}

struct Items<'a> {
    all: &'a [Value],
    taken: usize,
}

impl<'de> SeqAccess<'de> for Items<'_> {
    type Error = Mistake;

    #[inline(never)]
    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Mistake> {
        let Some(item) = self.all.get(self.taken) else { return Ok(None) };
        self.taken += 1;
        match seed.deserialize(Reader(item)) {
            Ok(value) => Ok(Some(value)),
            Err(mistake) => Err(mistake.within(&(self.taken - 1))),
        }
    }
}

struct Entries<'a> {
    rest: toml::map::Iter<'a, String, Value>,
    current: Option<(&'a String, &'a Value)>,
}

impl<'de> MapAccess<'de> for Entries<'_> {
    type Error = Mistake;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Mistake> {
        self.current = self.rest.next();
        let Some((key, _)) = self.current else { return Ok(None) };
        match seed.deserialize(StrDeserializer::<Mistake>::new(key)) {
            Ok(value) => Ok(Some(value)),
            Err(mistake) => Err(mistake.within(key)),
        }
    }

    #[inline(never)]
    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Mistake> {
        let Some((key, value)) = self.current else { return Err(Mistake::custom("a value without a key")) };
        seed.deserialize(Reader(value)).map_err(|mistake| mistake.within(key))
    }
}
