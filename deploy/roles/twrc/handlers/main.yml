---
# Without the sync, a power cut could leave a key or a unit empty. systemd refuses to start a unit
# that has reached its start limit, until its failures are reset.
- name: Load the units, and forget their failures
  ansible.builtin.shell: sync && systemctl daemon-reload && systemctl reset-failed 'twrc-*.service'
  changed_when: false
  listen: Restart the units
  when: twrc_starts_units

- name: Restart each unit
  listen: Restart the units
  ansible.builtin.systemd_service:
    name: twrc-{{ item }}.service
    state: restarted
    enabled: true
  loop: "{{ twrc_roles }}"
  register: twrc_restarted
  when: twrc_starts_units
