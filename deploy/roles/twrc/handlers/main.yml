---
- name: Restart the units
  ansible.builtin.systemd_service:
    name: twrc-{{ item }}.service
    state: restarted
    daemon_reload: true
  loop: "{{ twrc_roles }}"
  when: twrc_starts_units
