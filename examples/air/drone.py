"""Plot the loss each way while a drone relay flies from A to B. This writes drone.png."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import twrc

seen = twrc.capture(air=Path(__file__).with_name("drone.toml"), slots=20_000)

# Each point is the mean over 1,000 slots, in which the drone flies 10 m.
distance_m = np.arange(5, 200, 10)
loss_a_to_b = 1 - seen.delivered_a_to_b.reshape(20, -1).mean(axis=1)
loss_b_to_a = 1 - seen.delivered_b_to_a.reshape(20, -1).mean(axis=1)

figure, axes = plt.subplots(layout="constrained")
axes.plot(distance_m, loss_a_to_b, "o-", label="A to B")
axes.plot(distance_m, loss_b_to_a, "s-", label="B to A")
axes.set(xlabel="The drone's distance from A (m)", ylabel="Loss", ylim=(0, 1))
axes.legend()
figure.savefig("drone.png")
