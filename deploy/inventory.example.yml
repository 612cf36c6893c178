---
# Copy this to inventory.yml. Give each of the four roles to one board; a board may take several.
# With relays: 3 in twrc_scenario, there are also the roles relay2 and relay3.
all:
  vars:
    # ansible_user: NAME  # Set this if your user on the boards has another name than here.
    # twrc_wheels: wheels  # Set this to install with no internet, after running deploy/wheels.sh.
    twrc_scenario:
      protocol: hdmf-plus
      ebn0_db: 20
  hosts:
    pi1.local:
      twrc_roles: [channel]
    pi2.local:
      twrc_roles: [relay]
    pi3.local:
      twrc_roles: [a]
    pi4.local:
      twrc_roles: [b]
