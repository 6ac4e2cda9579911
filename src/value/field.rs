//! A look at a value in either form, without a copy. A list in the heap takes a quarter of what a copy would.

use super::owned::{compare_floats, compare_sequences};
use super::{NodeId, Type, Value, Word, deeper, export, word};
use std::cmp::Ordering;

/// A field of a fact, or a value within one, with its type.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    ty: &'a Type,
    form: Form<'a>,
}

#[derive(Clone, Copy)]
enum Form<'a> {
    Owned(&'a Value),
    /// It is live at the field's type for `'a`.
    Live(Word),
}

pub enum Contents<'a> {
    Int(i64),
    Float(f64),
    Bool(bool),
    Node(NodeId),
    String(&'a str),
    /// A list or a block. See [`Field::items`].
    Items,
}

impl<'a> Field<'a> {
    pub fn owned(value: &'a Value, ty: &'a Type) -> Self {
        Self { ty, form: Form::Owned(value) }
    }

    /// Those of a row with these columns.
    pub fn row(values: &'a [Value], columns: &'a [Type]) -> impl Iterator<Item = Self> {
        values.iter().zip(columns).map(|(value, ty)| Self::owned(value, ty))
    }

    /// # Safety
    /// `word` is live at `ty`, and stays so for `'a`.
    #[inline]
    pub unsafe fn live(word: Word, ty: &'a Type) -> Self {
        Self { ty, form: Form::Live(word) }
    }

    pub fn ty(self) -> &'a Type {
        self.ty
    }

    #[inline]
    pub fn contents(self) -> Contents<'a> {
        match self.form {
            Form::Owned(Value::Int(int)) => Contents::Int(*int),
            Form::Owned(Value::Float(float)) => Contents::Float(*float),
            Form::Owned(Value::Bool(truth)) => Contents::Bool(*truth),
            Form::Owned(Value::Node(node)) => Contents::Node(*node),
            Form::Owned(Value::String(text)) => Contents::String(text),
            Form::Owned(Value::List(_) | Value::Block(_)) => Contents::Items,
            Form::Live(word) => match self.ty {
                Type::Nothing | Type::Int | Type::Thread => Contents::Int(word as i64),
                Type::Float => Contents::Float(f64::from_bits(word)),
                Type::Bool => Contents::Bool(word != 0),
                // SAFETY: the word is live at this type.
                Type::Node(_) => Contents::Node(unsafe { word::node_id(word) }),
                // SAFETY: the same.
                Type::String => Contents::String(unsafe { word::text(word) }),
                _ => Contents::Items,
            },
        }
    }

    pub fn node(self) -> Option<NodeId> {
        if let Contents::Node(node) = self.contents() { Some(node) } else { None }
    }

    /// The values directly inside this one. The first of a datatype's is the number of its constructor.
    pub fn items(self) -> impl Iterator<Item = Self> {
        let (mut owned, mut list, mut block) = (None, None, None);
        match (self.form, self.ty) {
            (Form::Owned(value), ty) => owned = Some(value.typed_items(ty)),
            (Form::Live(word), Type::List(element)) => {
                // SAFETY: the word is live at this type.
                list = Some(unsafe { word::list_items(word) }.map(|item| (*item, &**element)));
            }
            (
                Form::Live(word),
                ty @ (Type::Array(_) | Type::Set(_) | Type::Struct(_) | Type::Data(_)),
            ) => {
                // SAFETY: the same.
                block = Some(unsafe { word::typed_items(word, ty) });
            }
            _ => {}
        }
        std::iter::from_fn(move || {
            if let Some(owned) = &mut owned {
                return owned.next().map(|(value, ty)| Self::owned(value, ty));
            }
            let (word, ty) =
                list.as_mut().map_or_else(|| block.as_mut()?.next(), Iterator::next)?;
            // The items of a live value are live.
            Some(Self { ty, form: Form::Live(word) })
        })
    }

    pub fn to_value(self) -> Value {
        match self.form {
            Form::Owned(value) => value.clone(),
            // SAFETY: the word is live at its type.
            Form::Live(word) => unsafe { export(word, self.ty) },
        }
    }

    pub fn visit_nodes(self, visit: &mut impl FnMut(NodeId)) {
        match self.contents() {
            Contents::Node(node) => visit(node),
            Contents::Items => deeper(|| self.items().for_each(|item| item.visit_nodes(visit))),
            _ => {}
        }
    }

    /// Compares two of one type as [`Value::compare_by`] does.
    #[inline]
    pub fn compare_by(self, other: Self, nodes: &impl Fn(NodeId, NodeId) -> Ordering) -> Ordering {
        self.compare_with(other, nodes, compare_floats)
    }

    /// Orders two equal ones by the signs of their floats.
    pub fn compare_signs(self, equal: Self) -> Ordering {
        let signs = |a: f64, b: f64| a.is_sign_positive().cmp(&b.is_sign_positive());
        self.compare_with(equal, &|_, _| Ordering::Equal, signs)
    }

    #[inline]
    fn compare_with(
        self,
        other: Self,
        nodes: &impl Fn(NodeId, NodeId) -> Ordering,
        floats: impl Fn(f64, f64) -> Ordering + Copy,
    ) -> Ordering {
        match (self.form, other.form) {
            (Form::Live(a), Form::Live(b)) if a == b => return Ordering::Equal,
            (Form::Owned(a), Form::Owned(b)) if a.is_shared_with(b) => return Ordering::Equal,
            _ => {}
        }
        match (self.contents(), other.contents()) {
            (Contents::Int(a), Contents::Int(b)) => a.cmp(&b),
            (Contents::Float(a), Contents::Float(b)) => floats(a, b),
            (Contents::Bool(a), Contents::Bool(b)) => a.cmp(&b),
            (Contents::Node(a), Contents::Node(b)) => nodes(a, b),
            (Contents::String(a), Contents::String(b)) => a.cmp(b),
            _ => deeper(|| {
                compare_sequences(self.items(), other.items(), |a, b| {
                    a.compare_with(b, nodes, floats)
                })
            }),
        }
    }
}
