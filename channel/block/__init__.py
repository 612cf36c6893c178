"""The paper's medium, in which a fade lasts a slot. New physics goes into air/."""
