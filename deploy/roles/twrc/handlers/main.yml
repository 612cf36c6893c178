---
# systemd refuses to start a unit that has reached its start limit, until its failures are reset.
- name: Forget the units' failures
  ansible.builtin.command: # noqa: command-instead-of-module
    argv: [systemctl, reset-failed, "twrc-*.service"]
  changed_when: false
  listen: Restart the units
  when: twrc_starts_units

- name: Restart each unit
  listen: Restart the units
  ansible.builtin.systemd_service:
    name: twrc-{{ item }}.service
    state: restarted
    daemon_reload: true
  loop: "{{ twrc_roles }}"
  when: twrc_starts_units
