//! A formula as bytes, for digests.

use crate::graph::{Formula, Node};

impl Formula {
    /// Appends bytes that are the same for equal formulas, and of which no other formula's are a
    /// prefix. They may change from one version to the next.
    pub fn encode(&self, bytes: &mut Vec<u8>) {
        let Self { nodes } = self;
        bytes.extend((nodes.len() as u64).to_le_bytes());
        for &node in nodes {
            let (kind, detail) = match node {
                Node::Constant(bits) => (b'c', bits),
                Node::Variable(index) => (b'v', index as u64),
                Node::Unary(operation, _) => (b'u', operation as u64),
                Node::Binary(operation, ..) => (b'b', operation as u64),
                Node::Where(..) => (b'w', 0),
            };
            bytes.push(kind);
            bytes.extend(detail.to_le_bytes());
            bytes.extend(node.operands().flat_map(|operand| (operand as u64).to_le_bytes()));
        }
    }
}
