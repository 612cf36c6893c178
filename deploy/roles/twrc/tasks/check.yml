---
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

- name: Require one board for each role
  vars:
    twrc_given: "{{ twrc_boards | map(attribute='twrc_roles') | flatten | sort }}"
  ansible.builtin.assert:
    that: twrc_given == twrc_all_roles and twrc_roles is not string
    fail_msg: >-
      The boards' twrc_roles lists must name each of {{ twrc_all_roles | join(', ') }} once.
      They name: {{ twrc_given | join(', ') }}.
    quiet: true
