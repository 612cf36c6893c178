---
twrc_commands:
  channel: [channel, "{{ twrc_config }}/scenario.toml", --bind, "{{ twrc_bind }}:{{ twrc_port }}"]
  relay: [relay, --connect, "{{ twrc_channel_host }}:{{ twrc_port }}"]
  a: [node, a, --connect, "{{ twrc_channel_host }}:{{ twrc_port }}"]
  b: [node, b, --connect, "{{ twrc_channel_host }}:{{ twrc_port }}"]
twrc_relays: >-
  {{ (twrc_boards | map(attribute='twrc_scenario', default={}) | list + [twrc_scenario])
     | map(attribute='relays', default=1) | map('int') | max }}
twrc_further_relays: "{{ ['relay'] | product(range(2, twrc_relays | int + 1)) | map('join') | list }}"
twrc_all_roles: "{{ (['a', 'b', 'channel', 'relay'] + twrc_further_relays) | sort }}"
twrc_boards: "{{ groups.all | map('extract', hostvars) | selectattr('twrc_roles', 'defined') }}"
twrc_channel_board: >-
  {{ (twrc_boards | selectattr('twrc_roles', 'contains', 'channel') | first).inventory_hostname }}
twrc_key_files: >-
  {{ twrc_roles | product(['.key_secret']) | map('join') | list + ['channel.key']
     + ((['a', 'b', 'relay', 'tool'] + twrc_further_relays) | product(['.key']) | map('join') | list
        if 'channel' in twrc_roles else []) }}
twrc_options: >-
  {{ twrc_arguments.values() | flatten | map('string') | map('regex_replace', '=.*', '') | list }}
twrc_extras: "[record{{ ',web' if '--web' in twrc_options else '' }}]"
twrc_config: "{{ twrc_prefix }}/etc/twrc"
twrc_units: "{{ twrc_prefix }}/etc/systemd/system"
twrc_state: "{{ twrc_prefix }}/var/lib/twrc"
twrc_starts_units: "{{ twrc_prefix == '' }}"
