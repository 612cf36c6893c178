"""Demappers: received symbols to log-likelihood ratios (LLRs) and hard decisions.

An endpoint hears one sender, and has a `Demapper`. A relay hears two senders at once, and has a
`JointDemapper`. `phy_of` picks a node's demapper from the tables below. Looking one up loads all
of its kernels, so a demapper has nothing left to compile when the clock starts.
"""

from typing import TYPE_CHECKING

from twrc.channel.base.family import Family

if TYPE_CHECKING:  # Whoever imports only `Choice` from this package needs no compiler.
    from twrc.nodes.phy.demapping.demapper import Demapper
    from twrc.nodes.phy.demapping.joint_demapper import JointDemapper

DEMAPPERS: "Family[type[Demapper]]" = Family(
    __name__, {"flat": "flat:FlatDemapper", "selective": "selective:SelectiveDemapper"}
)

JOINT_DEMAPPERS: "Family[type[JointDemapper]]" = Family(
    __name__,
    {
        "flat": "flat_joint:FlatJointDemapper",
        "flat/16qam": "qam16_joint:Qam16JointDemapper",
        "flat/64qam": "qam64_joint:Qam64JointDemapper",
        "selective": "selective:SelectiveJointDemapper",
        "antennas": "antennas:AntennaJointDemapper",
        "oversampled": "oversampled:OversampledJointDemapper",
    },
)
"""A row named "kind/modulation" is a faster path to the exact decisions of the row "kind"."""
