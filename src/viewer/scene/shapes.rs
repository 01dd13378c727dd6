//! Meshes of revolution about z.

use std::f32::consts::{PI, TAU};

use bevy::asset::RenderAssetUsages;
use bevy::mesh::{Indices, PrimitiveTopology};
use bevy::prelude::*;

const AROUND: u32 = 40;

/// Turns a profile of (radius, z) points about z. The outside lies to the right of its direction.
pub fn lathe(profile: &[Vec2]) -> Mesh {
    let (mut positions, mut normals, mut indices) = (Vec::new(), Vec::new(), Vec::new());
    for (index, point) in profile.iter().enumerate() {
        let normal = -(profile[(index + 1).min(profile.len() - 1)] - profile[index.saturating_sub(1)])
            .perp()
            .normalize_or_zero();
        for step in 0..AROUND {
            let outward = Vec2::from_angle(TAU * step as f32 / AROUND as f32);
            positions.push((outward * point.x).extend(point.y));
            normals.push((outward * normal.x).extend(normal.y));
            if let Some(below) = (index as u32).checked_sub(1) {
                let [here, next] = [step, (step + 1) % AROUND].map(|step| below * AROUND + step);
                indices.extend([here, next, next + AROUND, here, next + AROUND, here + AROUND]);
            }
        }
    }
    Mesh::new(PrimitiveTopology::TriangleList, RenderAssetUsages::default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, positions)
        .with_inserted_attribute(Mesh::ATTRIBUTE_NORMAL, normals)
        .with_inserted_indices(Indices::U32(indices))
}

/// An inflated tube from `bottom` to `top`, with rounded ends.
pub fn tube(radius: f32, bottom: f32, top: f32) -> Mesh {
    let dome = (1.3 * radius).min((top - bottom) / 2.0);
    let arc = |from: f32, centre: f32| {
        (0..=10).map(move |step| {
            Vec2::from_angle(from + PI / 20.0 * step as f32) * Vec2::new(radius, dome) + Vec2::Y * centre
        })
    };
    lathe(&arc(-PI / 2.0, bottom + dome).chain(arc(0.0, top - dome)).collect::<Vec<_>>())
}

/// A cylinder with sharp edges.
pub fn drum(radius: f32, bottom: f32, top: f32) -> Mesh {
    let corners = [(radius, bottom), (radius, top)].map(Vec2::from);
    lathe(&[Vec2::Y * bottom, corners[0], corners[0], corners[1], corners[1], Vec2::Y * top])
}

pub fn ring(radius: f32, wire: f32, height: f32) -> Mesh {
    lathe(
        &(0..=10)
            .map(|step| Vec2::new(radius, height) + wire * Vec2::from_angle(TAU * step as f32 / 10.0))
            .collect::<Vec<_>>(),
    )
}

/// The net's hoops, ribs and floor as one mesh.
pub fn basket(radius: f32, bottom: f32, top: f32) -> Mesh {
    let wire = radius / 36.0;
    let hoops = (1..4).map(|hoop| ring(radius, wire, bottom + (top - bottom) * hoop as f32 / 4.0));
    let ribs = (0..14).map(|rib| {
        drum(wire, bottom, top).translated_by((radius * Vec2::from_angle(TAU * rib as f32 / 14.0)).extend(0.0))
    });
    let mut basket = drum(radius + wire, bottom - 0.005, bottom);
    for part in hoops.chain(ribs) {
        // All parts have the same attributes, which is all that merging needs.
        basket.merge(&part).ok();
    }
    basket
}
