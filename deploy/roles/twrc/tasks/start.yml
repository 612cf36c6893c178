---
- name: Restart what has changed
  ansible.builtin.meta: flush_handlers

- name: Start the units, now and at every boot
  ansible.builtin.systemd_service:
    name: twrc-{{ item }}.service
    state: started
    enabled: true
  loop: "{{ twrc_roles }}"

- name: Check that the board reaches the channel
  ansible.builtin.wait_for:
    host: "{{ twrc_channel_host }}"
    port: "{{ twrc_port }}"
    timeout: 60
    msg: >-
      {{ inventory_hostname }} cannot reach {{ twrc_channel_host }}:{{ twrc_port }}.
      Set twrc_channel_host to the address by which the boards know the channel's board.
