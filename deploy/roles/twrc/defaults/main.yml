---
# docs/cluster.md describes these. An inventory may set any of them.
twrc_roles: []
twrc_scenario: {}
twrc_arguments: {}
twrc_restart: always
twrc_port: 7420
twrc_bind: "{{ '0.0.0.0' if groups.all | length > 1 else '127.0.0.1' }}"
twrc_channel_host: >-
  {{ hostvars[twrc_channel_board].ansible_host | default(twrc_channel_board)
     if groups.all | length > 1 else '127.0.0.1' }}
twrc_keys: "{{ inventory_dir }}/keys"
twrc_user: twrc
twrc_prefix: ""
twrc_venv: "{{ twrc_prefix }}/opt/twrc"
twrc_cache: "{{ twrc_prefix }}/var/cache/twrc"
twrc_wheels: ""
twrc_packages: []
twrc_keep_free_mb: 1000
twrc_wait_s: 120
twrc_fetched: "{{ inventory_dir }}/fetched"
twrc_discard: false
# This halves the time that each task takes over SSH.
ansible_pipelining: true
