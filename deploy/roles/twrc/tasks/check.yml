---
- name: Check the scenario and the inventory, and make the keys, on this machine # noqa: run-once[task]
  ansible.builtin.command:
    argv: ["{{ ansible_playbook_python }}", -B, "{{ role_path }}/files/plan.py"]
    stdin: "{{ lookup('template', 'inventory.json.j2') }}"
  delegate_to: localhost
  run_once: true
  become: false
  register: twrc_planned
  changed_when: twrc_planned.rc == 0 and twrc_plan.made_keys | length > 0

- name: Ask each board what it is
  ansible.builtin.setup:
    gather_subset: ["!all", "!min", platform, service_mgr]

# 32-bit Raspberry Pi OS boots a 64-bit kernel on newer boards, so the machine's type would mislead.
- name: Require a 64-bit system
  ansible.builtin.assert:
    that: ansible_facts.userspace_bits == '64'
    fail_msg: >-
      {{ inventory_hostname }} runs a 32-bit system, for which numba has no wheels.
      Install 64-bit Raspberry Pi OS.
    quiet: true

- name: Require Python 3.11 and systemd
  ansible.builtin.assert:
    that:
      - ansible_facts.python_version is version('3.11', '>=')
      - ansible_facts.service_mgr == 'systemd' or not twrc_starts_units
    fail_msg: >-
      {{ inventory_hostname }} needs Python 3.11 or later and a running systemd,
      as in Raspberry Pi OS Bookworm or later.
    quiet: true
