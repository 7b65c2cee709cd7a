<?xml version="1.0" encoding="UTF-8"?>
<!--
  A vehicle for SIPp. It calls with an MSD, is asked for a new one, sends that, and is hung up on.

      sipp -sf vehicle.xml -m 1 -i 127.0.0.1 -mi 127.0.0.1 -ci 127.0.0.1 127.0.0.1:5060

  The MSDs are binary, as escapes. To send your own, replace them with the output of

      era-msd encode ... | sed 's/../\\x&/g'
-->
<scenario name="NG eCall vehicle">
  <send retrans="500">
    <![CDATA[
      INVITE urn:service:sos.ecall.automatic SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:vehicle@example.com>;tag=car[call_number]
      To: <urn:service:sos.ecall.automatic>
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Contact: <sip:vehicle@[local_ip]:[local_port]>
      Allow: INVITE, ACK, INFO, CANCEL, BYE
      Accept: application/sdp, application/EmergencyCallData.Control+xml
      Recv-Info: EmergencyCallData.eCall.MSD
      Call-Info: <cid:first@vehicle.example.com>;purpose=EmergencyCallData.eCall.MSD
      Content-Type: multipart/mixed; boundary=next-part
      Content-Length: [len]

      --next-part
      Content-Type: application/sdp

      v=0
      o=vehicle 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 8

      --next-part
      Content-Type: application/EmergencyCallData.eCall.MSD
      Content-ID: <first@vehicle.example.com>
      Content-Disposition: by-reference;handling=optional
      Content-Transfer-Encoding: binary

      \x03\x24\x10\x1A\x03\xCD\x14\x10\x20\x12\x48\x0F\x82\x10\x62\x0A\x30\xE8\x16\x9A\x40\xE2\x18\xBF\x43\xDE\x08\x81\x28\x74\x02\xD8\x02\x00\x80\x20\x00\x20
      --next-part--
    ]]>
  </send>

  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <ereg search_in="hdr" header="To:" regexp="tag=([^;]+)" check_it="true" assign_to="seen,tag"/>
      <ereg search_in="msg" regexp="Call-Info: *.cid:[^;]+; *purpose=EmergencyCallData\.Control"
            check_it="true" assign_to="seen"/>
      <ereg search_in="body" regexp="ack [^/]*ref=.first@vehicle\.example\.com.[ /]"
            check_it="true" assign_to="seen"/>
      <ereg search_in="body" regexp="ack [^/]*received=.true" check_it="true" assign_to="seen"/>
    </action>
  </recv>

  <send>
    <![CDATA[
      ACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:vehicle@example.com>;tag=car[call_number]
      To: <urn:service:sos.ecall.automatic>;tag=[$tag]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Content-Length: 0

    ]]>
  </send>

  <recv request="INFO">
    <action>
      <ereg search_in="hdr" header="Info-Package:" regexp="^ *EmergencyCallData\.eCall\.MSD"
            check_it="true" assign_to="seen"/>
      <ereg search_in="body" regexp="request [^/]*action=.send-data" check_it="true" assign_to="seen"/>
      <ereg search_in="body" regexp="request [^/]*datatype=.eCall\.MSD" check_it="true" assign_to="seen"/>
    </action>
  </recv>

  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0

    ]]>
  </send>

  <send retrans="500">
    <![CDATA[
      INFO [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:vehicle@example.com>;tag=car[call_number]
      To: <urn:service:sos.ecall.automatic>;tag=[$tag]
      Call-ID: [call_id]
      CSeq: 2 INFO
      Info-Package: EmergencyCallData.eCall.MSD
      Call-Info: <cid:second@vehicle.example.com>;purpose=EmergencyCallData.eCall.MSD
      Content-Type: multipart/mixed; boundary=next-part
      Content-Disposition: Info-Package
      Content-Length: [len]

      --next-part
      Content-Type: application/EmergencyCallData.eCall.MSD
      Content-ID: <second@vehicle.example.com>
      Content-Disposition: by-reference
      Content-Transfer-Encoding: binary

      \x03\x24\x10\x2A\x03\xCD\x14\x10\x20\x12\x48\x0F\x82\x10\x62\x0A\x30\xE8\x16\x9A\x40\xE2\x18\xBF\x4C\xA8\x08\x81\x28\x74\x02\xD8\x02\x00\x80\x20\x00\x20
      --next-part--
    ]]>
  </send>

  <recv response="200"/>
  <recv request="BYE"/>

  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0

    ]]>
  </send>
</scenario>
