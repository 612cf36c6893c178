---
twrc_commands:
  channel: [channel, "{{ twrc_config }}/scenario.toml", --bind, "{{ twrc_bind }}:{{ twrc_port }}"]
  relay: [relay, --connect, "{{ twrc_channel_host }}:{{ twrc_port }}"]
  a: [node, a, --connect, "{{ twrc_channel_host }}:{{ twrc_port }}"]
  b: [node, b, --connect, "{{ twrc_channel_host }}:{{ twrc_port }}"]
twrc_checkout: "{{ role_path | dirname | dirname | dirname }}"
twrc_plan: "{{ twrc_planned.stdout | from_json }}"
twrc_board: "{{ twrc_plan.boards[inventory_hostname] }}"
twrc_channel_board: "{{ twrc_plan.channel_board }}"
twrc_extras: "[record{{ ',web' if twrc_plan.web and 'channel' in twrc_roles else '' }}]"
twrc_config: "{{ twrc_prefix }}/etc/twrc"
twrc_units: "{{ twrc_prefix }}/etc/systemd/system"
twrc_state: "{{ twrc_prefix }}/var/lib/twrc"
twrc_starts_units: "{{ twrc_prefix == '' }}"
# A tool on the channel's own board finds the channel here.
twrc_own_address: >-
  {{ {'0.0.0.0': '127.0.0.1', '*': '127.0.0.1', '[::]': '[::1]'}.get(twrc_bind, twrc_bind) }}:{{ twrc_port }}
